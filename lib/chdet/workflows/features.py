"""The features in a table, and whether a model suits them."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from chdet.core.crs import metres_around
from chdet.core.errors import InputError
from chdet.core.layer import Layer
from chdet.core.messages import warn
from chdet.core.table import Table
from chdet.core.weights import CARD, weights_folder
from chdet.damage.features.settings import PUBLISHED_KEYS
from chdet.damage.labels.vocabulary import NOT_A_BUILDING
from chdet.damage.models import builtin
from chdet.damage.models.builtin import Builtin
from chdet.damage.models.model import Method
from chdet.damage.models.model_file import SavedModel
from chdet.workflows.damage_settings import ClassifySettings

OWN_NOTES = NO_FEATURE, CANNOT_TELL = "missing feature", "cannot tell"
_GROUP_OF_COLUMN = {
    "embedding": r"(d_)?emb_\d+",
    "cnn": r"cnn(_\w+)?|outlined",
    "contour": r"dpc",
    "texture": r"(asm|inert|idm)_\w+",
    "appearance": r"(a|cor|d(?!_emb))_\w+",
}


def measured_columns(table: Table) -> list[str]:
    return [name for name in table.record.get("detect", {}).get("features", []) if name in table]


def groups_of(columns: tuple[str, ...]) -> tuple[str, ...]:
    """Return the feature groups that give these columns."""
    patterns = _GROUP_OF_COLUMN.items()
    return tuple(group for group, p in patterns if any(re.fullmatch(p, name) for name in columns))


def chosen_columns(table: Table, settings: ClassifySettings, method: Method) -> list[str]:
    names = [name.lower() for name in settings.columns]
    for key in ("label_column", "truth_column"):
        if (column := getattr(settings, key)).lower() in names:
            raise InputError(f"<{column}> is the {key}=, so it cannot be among columns=.")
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
    notes[(notes == NO_FEATURE) | (notes == CANNOT_TELL) | (notes == NOT_A_BUILDING)] = ""
    return notes


def features_of(table: Table, names: list[str]) -> dict[str, np.ndarray]:
    """A building that was not seen has no features, whatever the user's own columns hold."""
    unseen, columns = unseen_notes(table) != "", {}
    for name in names:
        values = table.numbers(name)
        hidden = (unseen & ~np.isnan(values)) | np.isinf(values)
        columns[name] = np.where(hidden, np.nan, values) if hidden.any() else values
    return columns


def centres_of(buildings: Layer) -> np.ndarray:
    """Return positions in metres. They are stored with the features, to save reading geometry."""
    table = buildings.table
    if {"loc_x", "loc_y"} <= set(table.ours("detect")):
        return np.column_stack([table.numbers("loc_x"), table.numbers("loc_y")])
    middles = shapely.bounds(buildings.shapes).reshape(-1, 2, 2).mean(1)
    return middles * metres_around(buildings.crs, buildings.shapes)


def provenance(table: Table) -> dict[str, Any]:
    """Return what a saved model must remember about its features."""
    record = table.record.get("detect", {})
    settings = {key: record.get("settings", {}).get(key) for key in ("lighting", *PUBLISHED_KEYS)}
    return {
        "resolution": record.get("resolution"),
        "settings": json.dumps(settings, sort_keys=True),
        "projection": record.get("projection", ""),
        # Batch jobs give every image the same name, so the place is part of it.
        "image": f"{record.get('image')} at {list(record.get('extent', ()))}",
        "cnn": record.get("cnn", ""),
    }


def is_same_image(saved: SavedModel, table: Table) -> bool:
    """A model file of version 1 words it the second way."""
    record = table.record.get("detect", {})
    return saved.image in (
        provenance(table)["image"],
        f"{record.get('image')} {record.get('extent')}",
    )


def weights_of(table: Table, given: str) -> Path:
    """A map remembers the weights that measured it, which serve as long as they are there."""
    recorded = table.record.get("detect", {}).get("weights", "")
    return weights_folder(given or (recorded if Path(recorded, CARD).is_file() else ""))


def suitable_builtin(table: Table, settings: ClassifySettings, has_labels: bool) -> Builtin | None:
    """Return as much of the built-in model as suits the way that the map was measured."""
    ours, needed = provenance(table), settings.method in ("auto", "builtin")
    if ours["resolution"] is None:
        return None
    ratio = ours["resolution"] / builtin.RESOLUTION
    fitted = f"The built-in model was fitted at resolution={builtin.RESOLUTION}"
    if not 0.5 <= ratio <= 2:
        if settings.method == "builtin" or (needed and not has_labels):
            raise InputError(f"{fitted}. Measure at that resolution, or give labels.")
        return None
    if needed and ratio != 1:
        warn(f"{fitted}, and is less reliable at {ours['resolution']:g}.")
    model = builtin.load(weights_of(table, settings.weights))
    if model.fusion and ours["cnn"] not in ("", model.fusion.cnn):
        if needed:
            warn(
                "The map was measured with another damage network, so only labels can use that. "
                "Give the same weights= as then, or measure again."
            )
        model = replace(model, fusion=None)
    if ours["projection"] in ("", model.projection):
        return model
    if needed:
        warn("The built-in model does not know this embedding. Only labels can use it.")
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
    if saved.projection != ours["projection"] and "embedding" in groups_of(columns):
        raise InputError(f"{path} was fitted on another embedding. Use the same network=.")
    if saved.cnn != ours["cnn"] and "cnn" in groups_of(columns):
        raise InputError(f"{path} was fitted on another damage network. Use the same weights=.")
    if saved.settings != ours["settings"]:
        warn(f"{path} was fitted with other options for contour and texture.")
