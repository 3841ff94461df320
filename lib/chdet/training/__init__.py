"""All that makes the files in weights/."""
