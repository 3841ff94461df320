"""Find buildings where no map exists."""
