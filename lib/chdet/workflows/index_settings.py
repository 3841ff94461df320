"""The options of the change index."""

from dataclasses import dataclass

from chdet.change.index import HIGHEST, LOWEST
from chdet.core.options import Settings, option
from chdet.damage.features.settings import FeatureSettings


@dataclass(frozen=True, kw_only=True)
class IndexSettings(Settings):
    type: str = option(
        "",
        "Kind of object (by default areas are buildings and lines are roads)",
        "Objects",
        choices=("building", "open", "road"),
    )
    length: float = option(50, "Length of road segments (m)", "Objects", above=0)
    buffer: float = option(
        3, "Width of road segments on either side of the line (m)", "Objects", above=0, most=500
    )
    align: str = option(
        "",
        "Alignment (by default outlines for buildings, and shift otherwise)",
        "Images",
        choices={
            "outlines": "Fit the outlines to each image",
            "shift": "One shift of each later image",
            "local": "A smooth warp of each later image",
            "none": "The images are aligned already",
        },
    )
    max_shift: float = option(10, "Largest shift of the outlines (m)", "Images", least=0)
    resolution: float = option(0.5, "Working resolution (m)", "Images", above=0.02, most=10)
    score_column: str = option(
        "",
        "Column of visual scores for some objects, from 1 (unchanged) to 10 (destroyed)",
        "Index",
        standard="G_OPT_DB_COLUMN",
    )
    score_date: str = option(
        "", "Date, or number, of the later image that was scored (by default the first)", "Index"
    )
    measures: str = option(
        "all",
        "Measures behind the index",
        "Index",
        choices={
            "all": "The published three and further ones",
            "published": "Texture, edges and gradient",
        },
    )
    jump: float = option(
        4,
        "Rise of the index above 1 that counts as a jump",
        "Index",
        above=0,
        most=HIGHEST - LOWEST,
    )

    @property
    def footprint_settings(self) -> FeatureSettings:
        """Objects are aligned, and count as seen, as the buildings of a damage map are."""
        return FeatureSettings(
            features=("appearance",), resolution=self.resolution, max_shift=self.max_shift
        )
