"""Find the offset between footprints and an image."""
