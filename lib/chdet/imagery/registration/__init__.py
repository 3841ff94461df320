"""Align one image to another."""
