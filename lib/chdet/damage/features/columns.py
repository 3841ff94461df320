"""Name the measured features, as columns of at most ten characters."""

import numpy as np

from chdet.damage.features import appearance, contour, pair, texture
from chdet.damage.features.extraction import Survey
from chdet.damage.features.settings import Settings


def feature_columns(result: Survey, settings: Settings) -> dict[str, np.ndarray]:
    """Return every feature that was measured. A difference, d_name, is after minus before."""
    groups, columns = result.groups, {}
    colour = bool(result.levels and result.levels.colour)
    if result.walls is not None and result.wall_counts is not None:
        columns["dpc"] = contour.dpc_from_counts(result.wall_counts, result.walls, settings.window)
    if "texture" in groups:
        columns |= _named(texture.NAMES, groups["texture"])
    if "appearance" in groups:
        names = appearance.NAMES if colour else appearance.GREY_NAMES
        columns |= {f"a_{n}": v for n, v in _named(names, groups["appearance"]).items()}
    if "pair" in groups:
        in_colour = colour and result.before_levels and result.before_levels.colour
        names = appearance.NAMES if in_colour else appearance.GREY_NAMES
        changes = _named(names, groups["appearance"] - groups["appearance_before"])
        columns |= {f"d_{n}": v for n, v in changes.items() if n not in appearance.SHAPE_NAMES}
        columns |= _named(pair.NAMES if in_colour else pair.GREY_NAMES, groups["pair"])
    return columns | embedding_columns(groups)


def embedding_columns(groups: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {
        f"{prefix}_{number}": values
        for group, prefix in (("embedding", "emb"), ("embedding_change", "d_emb"))
        for number, values in enumerate(groups[group].T if group in groups else (), 1)
    }


def _named(names: tuple[str, ...], values: np.ndarray) -> dict[str, np.ndarray]:
    """Name the leading columns; those of colour come last."""
    return dict(zip(names, values.T, strict=False))
