"""Roofs as flat regions of a diffusion scale space that cast a shadow (Levitt 2009)."""
