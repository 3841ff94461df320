"""Read and write files: images, footprints, labels and results."""
