"""What to measure, and how. The command reads this at its start, so it imports little."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from chdet.core.errors import InputError, LimitError
from chdet.core.options import Settings, option

if TYPE_CHECKING:
    from chdet.imagery.fourier import FourierFilter

MAX_SEARCH_PIXELS = 100
MAX_HALO_PIXELS = 1024
GROUPS = {
    "contour": "Detected part of contour",
    "texture": "Co-occurrence texture",
    "appearance": "Outline, structure, colour and shadow",
    "cnn": "The damage network",
    "embedding": "DINOv2's description, needs the embedding extra",
}
DEFAULT_GROUPS = ("appearance", "cnn", "contour", "texture")
PUBLISHED = "Contour and texture"
PUBLISHED_KEYS = (
    *("stretch", "sigma", "edge_percentile", "edge_threshold", "low_ratio"),
    *("window", "distance", "levels"),
)


def weights_option() -> Any:
    about = "Folder of weights from chdet train (default: those that come with chdet)"
    return option("", about, "Features", standard="G_OPT_M_DIR")


@dataclass(frozen=True, kw_only=True)
class FeatureSettings(Settings):
    """Windows and distances are pixels of the working grid, unless they say metres."""

    features: tuple[str, ...] = option(
        (),
        "What to measure (default: all but embedding, or as an update or a saved model needs)",
        "Features",
        choices=GROUPS,
    )
    max_shift: float = option(
        10.0,
        "Largest offset between footprints and image (metres, 0 for no alignment)",
        "Features",
        least=0,
    )
    resolution: float = option(0.5, "Working resolution (metres)", "Features", above=0.02, most=10)
    min_visible: float = option(
        70.0, "Least visible part of a building (percent)", "Features", above=0, most=100
    )
    min_pixels: float = option(
        9.0, "Least area of a building (pixels of the working grid)", "Features", above=0
    )
    weights: str = weights_option()
    network: str = option(
        "facebook/dinov2-small",
        "Name or local folder of the DINOv2 network, for the embedding",
        "Features",
    )
    shape: str = option(
        "gaussian",
        "Shape of the homomorphic high-pass filter",
        PUBLISHED,
        choices=("gaussian", "butterworth", "ideal"),
    )
    cutoff: float = option(
        0.02, "Cut-off frequency (cycles per pixel)", PUBLISHED, above=0, most=0.5
    )
    order: int = option(2, "Order of the Butterworth filter", PUBLISHED, least=1, most=10)
    stretch: float = option(
        1.0,
        "Values cut off at either end of the grey levels (percent)",
        PUBLISHED,
        least=0,
        most=25,
    )
    sigma: float = option(
        1.4, "Smoothing before edges are found (pixels)", PUBLISHED, least=0, most=5
    )
    edge_percentile: float = option(
        97.0,
        "High edge threshold (percentile of the gradients near footprints)",
        PUBLISHED,
        above=0,
        most=100,
    )
    edge_threshold: float | None = option(
        None, "High edge threshold (Sobel gradient), in place of the percentile", PUBLISHED, above=0
    )
    low_ratio: float = option(
        0.5, "Low edge threshold (share of the high one)", PUBLISHED, above=0, most=1
    )
    window: int = option(
        5, "Size of the windows along a wall (pixels, odd)", PUBLISHED, least=3, most=21
    )
    distance: int = option(
        1, "Distance of co-occurring pixels (pixels)", PUBLISHED, least=1, most=20
    )
    levels: int = option(256, "Number of grey levels for texture", PUBLISHED, least=2, most=256)
    filtered: bool = option(
        False, "The image has been filtered already, as by r.chdet.filter", PUBLISHED, flag="f"
    )

    @property
    def groups(self) -> tuple[str, ...]:
        return tuple(sorted(set(self.features))) or DEFAULT_GROUPS

    @property
    def search_radius(self) -> int:
        return math.ceil(self.max_shift / self.resolution)

    @property
    def published(self) -> bool:
        return "contour" in self.groups or "texture" in self.groups

    @property
    def compares_dates(self) -> bool:
        return bool({"appearance", "cnn", "embedding"} & set(self.groups))

    @property
    def lighting(self) -> FourierFilter | None:
        from chdet.imagery.fourier import FourierFilter

        return None if self.filtered else FourierFilter(self.shape, True, self.cutoff, self.order)

    @property
    def filter_halo(self) -> int:
        return self.lighting.halo if self.lighting and self.published else 0

    def provenance(self) -> dict[str, Any]:
        """Return the settings as feature tables store them."""
        return {
            "groups": list(self.groups),
            "resolution": self.resolution,
            "max_shift": self.max_shift,
            "lighting": self.lighting and asdict(self.lighting),
            **{key: getattr(self, key) for key in PUBLISHED_KEYS},
            "min_visible": self.min_visible / 100,
            "min_pixels": self.min_pixels,
            "network": self.network,
        }

    def check(self) -> None:
        if self.window % 2 == 0:
            raise InputError("window= must be an odd number of pixels, 3 or more.")
        if self.search_radius > MAX_SEARCH_PIXELS:
            raise LimitError(
                f"At this resolution max_shift= is at most {MAX_SEARCH_PIXELS * self.resolution:g}"
                " m. Move the image first, as with GRASS's i.chdet.coregister."
            )
        if self.filter_halo > MAX_HALO_PIXELS:
            raise LimitError(
                f"With this cutoff= the filter reaches {self.filter_halo:,} pixels; the limit is "
                f"{MAX_HALO_PIXELS:,}. Raise it."
            )
