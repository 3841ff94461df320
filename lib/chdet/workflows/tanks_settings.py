"""The options of the tank workflow. Lengths are metres, and angles degrees."""

from dataclasses import dataclass
from typing import Any

from chdet.core.errors import InputError
from chdet.core.options import Settings, option
from chdet.tanks.model import ViewAngle
from chdet.workflows.extract_settings import pixel_size_option


def _zenith_option(date: str) -> Any:
    return option(None, f"View angle {date} the event (degrees from the vertical)", "View")


def _azimuth_option(date: str) -> Any:
    about = f"Direction from the ground to the sensor {date} the event"
    return option(None, f"{about} (degrees clockwise from north)", "View")


@dataclass(frozen=True, kw_only=True)
class TankSettings(Settings):
    resolution: float | None = option(
        None,
        "Working resolution (metres; default: the before image's, but not under 0.5)",
        "Input",
        above=0.02,
    )
    pixel_size: float | None = pixel_size_option("Input")
    before_zenith: float | None = _zenith_option("before")
    before_azimuth: float | None = _azimuth_option("before")
    after_zenith: float | None = _zenith_option("after")
    after_azimuth: float | None = _azimuth_option("after")
    min_radius: float | None = option(
        None, "Smallest radius (metres; default: 4 pixels, but not under 2 m)", "Search", above=0
    )
    max_radius: float | None = option(
        None, "Largest radius (metres; default: 50 pixels, but not under 60 m)", "Search", above=0
    )
    max_height: float = option(40, "Largest height (metres)", "Search", above=0, most=300)
    min_score: float = option(0.7, "Lowest score of a tank (0-1)", "Search", above=0, most=1)
    published: bool = option(
        False,
        "One Hough array, pairing by cost, and raw values of whole silhouettes",
        "Search",
        label="Run the method as published",
        flag="p",
    )
    height_column: str = option(
        "", "Column with heights (metres)", "Known tanks", standard="G_OPT_DB_COLUMN"
    )
    radius_column: str = option(
        "", "Column with radii (metres)", "Known tanks", standard="G_OPT_DB_COLUMN"
    )
    mean_change: float = option(
        30, "Change of mean brightness above which a tank is flagged (percent)", "Change", above=0
    )
    texture_ratio: float = option(
        2, "Growth of texture above which a tank is flagged (factor)", "Change", above=1
    )
    max_shift: float = option(
        5, "Largest offset of a roof from its predicted place (metres)", "Change", least=0, most=50
    )
    raw: bool = option(
        False,
        "Do not scale the after image to the before image's ground",
        "Change",
        label="Compare raw values",
        flag="r",
    )

    def view_angle(self, date: str) -> ViewAngle:
        zenith, azimuth = getattr(self, f"{date}_zenith"), getattr(self, f"{date}_azimuth")
        if zenith is not None and not 0 <= zenith <= 60:
            raise InputError(
                f"{date}_zenith= must be 0 to 60 degrees from the vertical. For an elevation, "
                "give 90 less it."
            )
        if (zenith and azimuth is None) or (zenith is None and azimuth is not None):
            raise InputError(f"Give {date}_zenith= and {date}_azimuth= together.")
        return ViewAngle(zenith or 0.0, (azimuth or 0.0) % 360)
