"""What to measure, and how."""

import math
from dataclasses import dataclass, field

from chdet.core.errors import InputError, LimitError
from chdet.imagery.edges import SIGMA
from chdet.imagery.fourier import FourierFilter

MAX_SEARCH_PIXELS = 100
MAX_HALO_PIXELS = 1024


@dataclass(frozen=True)
class Settings:
    """Windows and distances are pixels of the working grid, unless they say metres."""

    groups: tuple[str, ...] = ("appearance", "contour", "texture")
    resolution: float = 0.5
    max_shift: float = 10.0
    """Metres."""
    lighting: FourierFilter | None = field(default_factory=FourierFilter)
    """The homomorphic filter; None if the image has been filtered already."""
    stretch: float = 1.0
    """The percentage of values cut off at either end of the grey levels."""
    sigma: float = SIGMA
    edge_percentile: float = 97.0
    edge_threshold: float | None = None
    """Canny's high threshold; by default the percentile of the gradients near footprints."""
    low_ratio: float = 0.5
    window: int = 5
    distance: int = 1
    levels: int = 256
    min_visible: float = 0.7
    min_pixels: float = 9
    network: str = "facebook/dinov2-small"
    keep_tokens: bool = False
    """Whether to return the network's own output, to fit a projection on."""

    @property
    def search_radius(self) -> int:
        return math.ceil(self.max_shift / self.resolution)

    @property
    def published(self) -> bool:
        return "contour" in self.groups or "texture" in self.groups

    @property
    def filter_halo(self) -> int:
        return self.lighting.halo if self.lighting and self.published else 0

    def check(self) -> None:
        """Refuse what cannot work, naming the option."""
        if self.window < 3 or self.window % 2 == 0:
            raise InputError("window= must be an odd number of pixels, 3 or more.")
        if self.max_shift < 0:
            raise InputError("max_shift= is a distance in metres, and 0 turns alignment off.")
        if self.search_radius > MAX_SEARCH_PIXELS:
            raise LimitError(
                f"At this resolution max_shift= is at most {MAX_SEARCH_PIXELS * self.resolution:g}"
                " m. Move the image first, with i.chdet.coregister."
            )
        if self.filter_halo > MAX_HALO_PIXELS:
            raise LimitError(
                f"With this cutoff= the filter reaches {self.filter_halo:,} pixels; the limit is "
                f"{MAX_HALO_PIXELS:,}. Raise it, or filter with r.chdet.filter and use -f."
            )
