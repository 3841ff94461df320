"""The features that v.chdet.classify reads, and whether a model suits them."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from chdet.core import messages
from chdet.core.errors import InputError
from chdet.core.table import Table
from chdet.damage.models import builtin
from chdet.damage.models.builtin import Builtin
from chdet.damage.models.model import Method
from chdet.damage.models.model_file import SavedModel
from chdet.grass import vectors
from chdet.grass.modules import Options
from chdet.grass.modules.options import listed, number
from chdet.grass.region import current_region, metres_per_unit
from chdet.grass.vectors import VectorMap

OWN_NOTES = NO_FEATURE, CANNOT_TELL = "missing feature", "cannot tell"
_PUBLISHED_SETTINGS = (
    *("lighting", "stretch", "sigma", "edge_percentile", "edge_threshold", "low_ratio"),
    *("window", "distance", "levels"),
)


def method_of(options: Options) -> Method:
    rule = tuple(number({"rule": value}, "rule") for value in listed(options, "rule"))
    return Method(
        options["method"],
        float(options["smoothing"]),
        options["metric"],
        int(options["k"]),
        options["kernel"],
        int(options["folds"]),
        rule,
        int(options["seed"]),
        options["engine"],
    )


def measured_columns(table: Table) -> list[str]:
    return [name for name in table.record.get("detect", {}).get("features", []) if name in table]


def chosen_columns(options: Options, table: Table, method: Method) -> list[str]:
    names = [name.lower() for name in listed(options, "columns")]
    for key in ("label_column", "truth_column"):
        if options[key].lower() in names:
            raise InputError(f"<{options[key]}> is the {key}, so it cannot be among columns=.")
    names = names or method.default_columns(measured_columns(table))
    if not names:
        raise InputError(
            "The map has no features. Measure them with i.chdet.detect, or name your own as "
            "columns=."
        )
    return list(dict.fromkeys(names))


def unseen_notes(table: Table) -> np.ndarray:
    """Return why each building was not measured, or ""."""
    if "note" not in map(str.lower, table.ours("detect")):
        return np.full(len(table), "", object)
    notes = table.texts("note")
    return np.where(np.isin(notes, OWN_NOTES), "", notes)


def features_of(table: Table, names: list[str]) -> dict[str, np.ndarray]:
    """A building that was not seen has no features, whatever the user's own columns hold."""
    seen = unseen_notes(table) == ""
    columns = {name: table.numbers(name) for name in names}
    return {name: np.where(seen & np.isfinite(v), v, np.nan) for name, v in columns.items()}


def centres_of(table: Table, vector: VectorMap) -> np.ndarray:
    """Return positions in metres. i.chdet.detect stores them, to save reading the geometry."""
    if "loc_x" in table.ours("detect") and "loc_y" in table.ours("detect"):
        return np.column_stack([table.numbers("loc_x"), table.numbers("loc_y")])
    cats, shapes = vectors.read_shapes(vector)
    centres, listed_too = np.full((len(table), 2), np.nan), np.isin(cats, table.cats)
    middles = shapely.bounds(shapes[listed_too]).reshape(-1, 2, 2).mean(1)
    centres[np.searchsorted(table.cats, cats[listed_too])] = middles
    return centres * metres_per_unit(current_region())


def critical_rows(options: Options, table: Table) -> np.ndarray:
    if not options["critical_column"]:
        return np.zeros(len(table), bool)
    marks = [text.strip().lower() for text in table.texts(options["critical_column"])]
    return ~np.isin(marks, ("", "0", "no", "n", "false", "f"))


def provenance(table: Table) -> dict[str, Any]:
    """Return what a saved model must remember about its features."""
    record = table.record.get("detect", {})
    settings = {name: record.get("settings", {}).get(name) for name in _PUBLISHED_SETTINGS}
    return {
        "resolution": record.get("resolution"),
        "settings": json.dumps(settings, sort_keys=True),
        "projection": record.get("projection", ""),
        # Batch jobs give every image the same name, so the place is part of it.
        "image": f"{record.get('image')} {record.get('extent')}",
    }


def suitable_builtin(table: Table, method: Method, has_labels: bool) -> Builtin | None:
    """Return as much of the built-in model as suits the way that the map was measured."""
    ours, needed = provenance(table), method.name in ("auto", "builtin")
    if ours["resolution"] is None:
        return None
    ratio = ours["resolution"] / builtin.RESOLUTION
    fitted = f"The built-in model was fitted at resolution={builtin.RESOLUTION}"
    if not 0.5 <= ratio <= 2:
        if method.name == "builtin" or (needed and not has_labels):
            raise InputError(f"{fitted}. Measure at that resolution, or give labels.")
        return None
    if needed and ratio != 1:
        messages.warn(f"{fitted}, and is less reliable at {ours['resolution']:g}.")
    model = builtin.load()
    if ours["projection"] in ("", model.projection):
        return model
    if needed:
        messages.warn("The built-in model does not know this embedding. Only labels can use it.")
    return replace(model, networks=tuple(n for n in model.networks if n.family != "embedding"))


def check_saved(saved: SavedModel, path: str, table: Table) -> None:
    ours, columns = provenance(table), saved.model.columns
    if lacking := [name for name in columns if name not in table]:
        raise InputError(
            f"{path} needs {len(lacking)} columns that the map lacks, such as <{lacking[0]}>. "
            "Measure it with the same features= and before= as the model's map."
        )
    if saved.resolution is None or ours["resolution"] is None:
        return
    if saved.resolution != ours["resolution"]:
        raise InputError(
            f"{path} was fitted at resolution={saved.resolution:g}, but the map was measured at "
            f"{ours['resolution']:g}. Measure it again."
        )
    if saved.projection != ours["projection"] and any("emb_" in name for name in columns):
        raise InputError(f"{path} was fitted on another embedding. Use the same network=.")
    if saved.settings != ours["settings"]:
        messages.warn(f"{path} was fitted with other options for contour and texture.")
