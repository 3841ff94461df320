"""i.chdet.assess"""

import contextlib
import sys
from collections.abc import Iterator

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.files import check_writable
from chdet.grass import commands, vectors
from chdet.grass.modules import Flags, Options, classify, detect


def run(options: Options, flags: Flags) -> None:
    vectors.check_output(options["output"])
    if options["report"]:
        check_writable(options["report"])
    with _footprints(options) as name:
        options = {**options, "footprints": name}
        vector = vectors.open_vector(name, options["layer"])
        shapes, table = vectors.read_features(vector)
        given = classify.read_given(options, flags, vector, table)
        table = detect.measured(options, flags, shapes, table)
        if flags["u"]:
            given = classify.read_given(options, flags, vector, table)
        classify.classify(options, flags, vector, table, given)
    if options["report"]:
        passed = {key: options[key] for key in ("layer", "before", "nprocs", "memory")}
        passed |= {"input": options["output"], "image": options["input"]}
        passed |= {"output": options["report"]}
        # Its counts must not follow the JSON on standard output.
        commands.run_aloud("v.chdet.report", overwrite=True, stdout=sys.stderr, **passed)


@contextlib.contextmanager
def _footprints(options: Options) -> Iterator[str]:
    """Yield the user's footprints, or else those found in the before image."""
    if options["footprints"]:
        yield options["footprints"]
        return
    messages.warn(
        "With no footprints=, buildings are extracted from the before image. Many will be missed "
        "or false, so use the map to see where damage lies, and not to count it."
    )
    with commands.temporary_map("vector") as name:
        passed = {key: options[key] for key in ("nprocs", "memory")}
        commands.run_aloud("i.chdet.extract", input=options["before"], output=name, **passed)
        if not len(vectors.read_table(vectors.open_vector(name))):
            raise InputError("No building was found in the before image. Give footprints=.")
        yield name
