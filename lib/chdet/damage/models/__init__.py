"""Classifiers and model files."""
