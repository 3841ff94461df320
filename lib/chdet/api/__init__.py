"""The Python API: files, arrays and frames in, a Result out."""
