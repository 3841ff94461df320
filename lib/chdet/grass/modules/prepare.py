"""v.chdet.prepare"""

from dataclasses import dataclass

import numpy as np
import shapely

from chdet.core.errors import InputError
from chdet.core.options import REQUIRED, Settings, option
from chdet.core.progress import Progress
from chdet.grass import database, vectors
from chdet.grass.interface import Interface, layer_option
from chdet.grass.outputs import check_new_vectors
from chdet.grass.region import current_region
from chdet.workflows.prepare import PrepareSettings, prepare_footprints


@dataclass(frozen=True, kw_only=True)
class Maps(Settings):
    input: str = option(
        REQUIRED,
        "Areas, with one category for each building",
        label="Building footprints",
        standard="G_OPT_V_INPUT",
        grass={"guidependency": "layer,where,merge_column,id_column"},
    )
    layer: str = layer_option("Selection", dependants="where,merge_column,id_column")
    output: str = option(REQUIRED, "Name for the prepared footprints", standard="G_OPT_V_OUTPUT")
    where: str = option("", "", "Selection", standard="G_OPT_DB_WHERE")
    within: str = option(
        "",
        "Keep the buildings that touch one of them",
        "Selection",
        label="Areas of interest",
        standard="G_OPT_V_INPUT",
    )
    in_region: bool = option(
        False, "Keep the buildings that touch the current region", "Selection", flag="r"
    )


INTERFACE = Interface(
    "Selects, repairs and merges building footprints.",
    ("vector", "buildings", "dissolve", "extract"),
    (Maps, PrepareSettings),
    rules=("requires: merge_column,-m",),
)


def run(maps: Maps, settings: PrepareSettings, progress: Progress) -> None:
    check_new_vectors([maps.output], [maps.input, maps.within])
    footprints = vectors.read_layer(maps.input, maps.layer)
    wanted = np.ones(len(footprints.table), bool)
    if maps.where:
        if not (link := vectors.open_vector(maps.input, maps.layer).link):
            raise InputError(f"<{maps.input}> has no table in this layer. Leave out where=.")
        wanted &= np.isin(footprints.table.cats, database.select_cats(link, maps.where))
    if maps.in_region:
        wanted &= shapely.intersects(footprints.shapes, shapely.box(*current_region().bounds))
    within = vectors.read_layer(maps.within) if maps.within else None
    result = prepare_footprints(footprints, settings, wanted, within)
    vectors.write_features(maps.output, result.shapes, result.table)
