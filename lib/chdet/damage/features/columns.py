"""Name the measured features, as columns of at most ten characters."""

import numpy as np

from chdet.damage.features import appearance, pair, texture

HANDMADE_GROUPS = {"contour", "texture", "appearance", "appearance_before", "pair"}


def feature_columns(
    groups: dict[str, np.ndarray], colour: bool, colour_before: bool
) -> dict[str, np.ndarray]:
    """Return every feature that was measured. A difference, d_name, is after minus before."""
    columns: dict[str, np.ndarray] = {}
    if "contour" in groups:
        columns |= _named(("dpc",), groups["contour"])
    if "texture" in groups:
        columns |= _named(texture.NAMES, groups["texture"])
    if "appearance" in groups:
        names = appearance.NAMES if colour else appearance.GREY_NAMES
        columns |= {f"a_{n}": v for n, v in _named(names, groups["appearance"]).items()}
    if "pair" in groups:
        in_colour = colour and colour_before
        names = appearance.NAMES if in_colour else appearance.GREY_NAMES
        changes = _named(names, groups["appearance"] - groups["appearance_before"])
        columns |= {f"d_{n}": v for n, v in changes.items() if n not in appearance.SHAPE_NAMES}
        columns |= _named(pair.NAMES if in_colour else pair.GREY_NAMES, groups["pair"])
    if "cnn" in groups:
        columns |= {"cnn": groups["cnn"][:, 0]} | _numbered("cnn", groups["cnn"][:, 1:])
    if "cnn_before" in groups:
        columns["cnn_before"] = groups["cnn_before"][:, 0]
    return columns | embedding_columns(groups)


def embedding_columns(groups: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {}
    for group, prefix in (("embedding", "emb"), ("embedding_change", "d_emb")):
        if group in groups:
            columns |= _numbered(prefix, groups[group])
    return columns


def _numbered(prefix: str, values: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{prefix}_{number}": column for number, column in enumerate(values.T, 1)}


def _named(names: tuple[str, ...], values: np.ndarray) -> dict[str, np.ndarray]:
    """Name the leading columns; those of colour come last."""
    return dict(zip(names, values.T, strict=False))
