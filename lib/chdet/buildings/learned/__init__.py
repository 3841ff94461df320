"""Adapt the built-in roof network to one image, from example footprints."""
