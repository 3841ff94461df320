"""Repair, merge and rasterise outlines."""
