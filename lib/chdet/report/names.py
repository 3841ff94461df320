"""Plain names for the feature columns, and the kind of evidence that each is."""

import re

NETWORK, OUTLINE, TEXTURE = "Damage network", "Outline", "Roof texture"
COLOUR, AROUND, CHANGE = "Colour and shadow", "Surroundings", "Change since before"
SHAPE, EMBEDDING, OWN = "Footprint", "Embedding", "Your columns"

_WHOLE = {
    "cnn": (NETWORK, "the network's damage score"),
    "cnn_before": (CHANGE, "the network's damage score before the event"),
    "outlined": (SHAPE, "the footprint is a true outline"),
    "dpc": (OUTLINE, "share of the outline found"),
}
_APPEARANCE = {
    "out_fit": (OUTLINE, "edges along the outline"),
    "out_z": (OUTLINE, "fit of the outline, against nearby places"),
    "out_top": (OUTLINE, "best fit of the outline nearby"),
    "wall": (OUTLINE, "contrast along the walls"),
    "wall_hi": (OUTLINE, "contrast of the clearest walls"),
    "wall_st": (OUTLINE, "straightness of the walls"),
    "rim": (OUTLINE, "sharpness of the rim"),
    "lines": (OUTLINE, "straight lines along the building"),
    "step": (COLOUR, "brightness against the surroundings"),
    "cstep": (COLOUR, "colour against the surroundings"),
    "shadow": (COLOUR, "depth of the shadow"),
    "shade": (COLOUR, "contrast between the sides"),
    "sat": (COLOUR, "strength of the roof's colour"),
    "wall_n": (SHAPE, "length of the walls"),
    "size": (SHAPE, "size"),
    "slim": (SHAPE, "slimness"),
}
# These are measured on the roof, and with r_ around it.
_ZONE = {
    "lum": (COLOUR, "brightness"),
    "dark": (COLOUR, "dark patches"),
    "red": (COLOUR, "redness"),
    "yel": (COLOUR, "yellowness"),
    "csd": (COLOUR, "mix of colours"),
    "cgrad": (COLOUR, "colour edges"),
    "sd": (TEXTURE, "contrast"),
    "grad1": (TEXTURE, "fine edges"),
    "grad2": (TEXTURE, "coarse edges"),
    "dog1": (TEXTURE, "fine grain"),
    "dog2": (TEXTURE, "coarse grain"),
    "blob": (TEXTURE, "speckle"),
    "calm": (TEXTURE, "evenness of texture"),
    "peak": (TEXTURE, "lone sharp lines"),
    "skew": (TEXTURE, "bright rather than dark specks"),
    "rect1": (TEXTURE, "fine right angles"),
    "rect2": (TEXTURE, "coarse right angles"),
    "coh": (TEXTURE, "aligned edges"),
}
_LIKENESS = {
    "lum": "brightness",
    "grad": "fine edges",
    "mid": "coarse edges",
    "dir": "edge directions",
    "mag": "edge strength",
    "roof": "the roof",
    "ring": "the edges around it",
    "rlum": "the brightness around it",
    "col": "colour",
}
_COOCCURRENCE = {"asm": "uniformity", "inert": "roughness", "idm": "smoothness"}
_DIRECTIONS = {"min": "least", "max": "greatest", "mean": "mean"}
_NUMBERED = {
    "cnn": (NETWORK, "the network's pattern"),
    "emb": (EMBEDDING, "embedding pattern"),
    "d_emb": (CHANGE, "change in embedding pattern"),
}


def describe(column: str) -> tuple[str, str]:
    """Return a column's kind of evidence and its plain name. One of the user's keeps its own."""
    head, _bar, tail = column.partition("_")
    if column in _WHOLE:
        return _WHOLE[column]
    if (found := re.fullmatch(r"(\w+)_(\d+)", column)) and found[1] in _NUMBERED:
        kind, name = _NUMBERED[found[1]]
        return kind, f"{name} {found[2]}"
    if head in _COOCCURRENCE and (tail in _DIRECTIONS or tail.isdigit()):
        return TEXTURE, f"{_COOCCURRENCE[head]} of the roof ({_DIRECTIONS.get(tail, tail + '°')})"
    if head == "cor" and tail in _LIKENESS:
        return CHANGE, f"likeness to before in {_LIKENESS[tail]}"
    if head in ("a", "d") and (look := _appearance(tail)):
        return look if head == "a" else (CHANGE, f"gain in {look[1]}")
    return OWN, column


def plain_name(column: str) -> str:
    return describe(column)[1]


def _appearance(measure: str) -> tuple[str, str] | None:
    if measure in _ZONE:
        return _ZONE[measure][0], f"{_ZONE[measure][1]} on the roof"
    if measure.startswith("r_") and measure[2:] in _ZONE:
        return AROUND, f"{_ZONE[measure[2:]][1]} around the building"
    return _APPEARANCE.get(measure)
