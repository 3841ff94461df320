"""The local server behind the live review."""
