"""python -m chdet.cli.warm_up compiles the inner loops, by running the main jobs on a tiny town."""

import contextlib
import io
import tempfile
from pathlib import Path

from chdet.cli import main
from chdet.datasets.town import sample_town, write_files


def warm_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_files(sample_town(size=384), folder)
        names = ("post.tif", "pre.tif", "footprints.gpkg", "map.gpkg", "found.gpkg", "report.html")
        after, before, footprints, damage, found, report = (str(Path(folder, n)) for n in names)
        # Doubts about this town concern nobody. An error still ends the program with its message.
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            main(
                ["assess", after, footprints, "--before", before, "-o", damage, "--report", report]
            )
            main(["extract", before, "-o", found])


if __name__ == "__main__":
    warm_up()
