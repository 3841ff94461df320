"""Storage tanks as cylinders, and their change between two views (Bevington 2009)."""
