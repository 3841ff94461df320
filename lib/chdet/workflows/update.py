"""Fill in a map's unknown buildings from a later image, and leave the others as they are."""

from dataclasses import replace
from typing import Any

import numpy as np

from chdet.core.errors import InputError
from chdet.core.states import UNKNOWN
from chdet.core.table import Table
from chdet.workflows.damage_settings import MeasureSettings
from chdet.workflows.features import weights_of
from chdet.workflows.labelling import stored_labels

FREE_TO_CHANGE = ("max_shift", "min_visible", "min_pixels", "network")


def settings_for_update(table: Table, settings: MeasureSettings) -> MeasureSettings:
    """Refuse an update whose features could not be compared with the earlier ones."""
    if "detect" not in table.record:
        raise InputError("To update, give as footprints a map that chdet has measured before.")
    stored = table.record["detect"]["settings"]
    settings = replace(settings, features=settings.features or stored["groups"])
    if not settings.weights and table.record["detect"].get("weights"):
        settings = replace(settings, weights=str(weights_of(table, "")))
    now = settings.provenance()
    for name, earlier in stored.items():
        if name not in FREE_TO_CHANGE and now.get(name, earlier) != earlier:
            option = f"features={','.join(earlier)}" if name == "groups" else f"{name}={earlier}"
            raise InputError(f"The map was measured with {option}. Update it with the same.")
    return settings


def fill_in(
    table: Table, columns: dict[str, np.ndarray], facts: dict[str, Any]
) -> tuple[Table, dict[str, np.ndarray], dict[str, Any], int]:
    """Return the table, and the merged columns and facts, and how many rows were filled in."""
    unknown = table.texts("note") != ""
    if "state" in table.ours("classify"):
        unknown |= table.texts("state") == UNKNOWN
    filled = unknown & np.array([note is None for note in columns["note"]], bool)
    earlier, merged = table.ours("detect"), {}
    for name in dict.fromkeys([*earlier, *columns]):
        numeric = (columns[name] if name in columns else table[name]).dtype.kind == "f"
        blank = np.full(len(table), np.nan if numeric else None)
        old = blank if name not in earlier else table.numbers(name) if numeric else table[name]
        merged[name] = np.where(filled, columns.get(name, blank), old)
    # "Cannot tell" was said of the earlier image.
    labels = stored_labels(table)
    labels = labels.without(filled & (labels.states == UNKNOWN) & ~labels.not_buildings)
    if table.ours("labels"):
        table = table.with_step("labels", labels.as_columns())[0]
    record = table.record["detect"]
    if len({record["projection"], facts["projection"]} - {""}) > 1:
        raise InputError("The map's embedding came from other weights. Use the same network=.")
    if record.get("cnn", "") != facts["cnn"]:
        raise InputError("The map was measured with another damage network. Use the same weights=.")
    features = list(dict.fromkeys([*record["features"], *facts["features"]]))
    updates = [*record.get("updates", []), facts["image"]]
    misfit = record.get("misfit", False) or facts["misfit"]
    record = {**record, "features": features, "updates": updates, "misfit": misfit}
    record["warnings"] = facts["warnings"]
    record["projection"] = record["projection"] or facts["projection"]
    return table, merged, record, int(filled.sum())
