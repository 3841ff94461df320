"""python3 -m chdet.sample FOLDER writes the synthetic town."""

from chdet.datasets.town import main, sample_town, write_files

__all__ = ["sample_town", "write_files"]

if __name__ == "__main__":
    main()
