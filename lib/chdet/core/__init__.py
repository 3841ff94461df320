"""Errors, grids, tables, options and staged files."""
