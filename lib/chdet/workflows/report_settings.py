"""The options of the report and the live review. The command reads them at its start."""

from dataclasses import dataclass
from typing import Any

from chdet.core.errors import InputError
from chdet.core.options import Settings, option
from chdet.damage.features.settings import weights_option
from chdet.workflows.damage_settings import LabelSettings

SCHEMES = {"copernicus": "Copernicus EMS, as damage_gra", "unosat": "UNOSAT, as Main_Damag"}


def _file(about: str, section: str = "Deliverables") -> Any:
    return option("", about, section, standard="G_OPT_F_OUTPUT")


@dataclass(frozen=True, kw_only=True)
class ReportSettings(LabelSettings):
    title: str = option("", "Title of the report (default: names the place)", "Report")
    place: str = option("", "Name of the place, such as Adıyaman, Türkiye", "Report")
    credit: str = option("", "Source and licence of the images", "Report")
    date: str = option("", "Date of the image (default: the one that the map holds)", "Report")
    date_before: str = option("", "Date of the image before the event", "Report")
    max_size: float = option(25.0, "Largest size of the HTML file (MB)", "Report", above=0)
    zone_column: str = option(
        "", "Column with the zones' names (default: the key)", "Zones", standard="G_OPT_DB_COLUMN"
    )
    review_size: int = option(
        100,
        "Length of the review list, besides critical ones (buildings)",
        "Review",
        least=0,
        most=1000,
    )
    audit_size: int = option(
        100, "Size of the random audit sample (buildings)", "Review", least=0, most=1000
    )
    seed: int = option(0, "Seed of the audit sample", "Review", least=0, most=2**31 - 1)
    sheet: str = _file("Map sheet to print or forward (.pdf or .png)")
    paper: str = option("A3", "Size of the sheet", "Deliverables", choices=("A3", "A4"))
    geopackage: str = _file("GeoPackage file, with a QGIS style")
    geojson: str = _file("GeoJSON file, in longitude and latitude")
    csv: str = _file("CSV file, with a position for each building")
    kmz: str = _file("KMZ file, for Google Earth and for phones in the field")
    scheme: str = option("", "Agency whose class names to add", "Deliverables", choices=SCHEMES)
    keep_features: bool = option(
        False, "Keep the feature columns in the deliverables", "Deliverables", flag="f"
    )

    @property
    def files(self) -> dict[str, str]:
        """The deliverables that are asked for, by option."""
        keys = ("sheet", "geopackage", "geojson", "csv", "kmz")
        return {key: getattr(self, key) for key in keys if getattr(self, key)}

    def check(self) -> None:
        if self.sheet and not self.sheet.lower().endswith((".pdf", ".png")):
            raise InputError("Give sheet= a name that ends in .pdf or .png.")


@dataclass(frozen=True, kw_only=True)
class ReviewSettings(Settings):
    label_file: str = option(
        "",
        "File that keeps each label at once, and is resumed (default: ends in _review.csv)",
        "Live review",
        grass={"key_desc": "name", "gisprompt": "old,file,file"},
    )
    port: int = option(0, "Port on this machine (0 for any)", "Live review", least=0, most=65535)
    no_browser: bool = option(
        False, "Print the page's address, and open no browser", "Live review", flag="n"
    )
    smoothing: float = option(
        1.0, "Weight of the neighbours in relearning (0 for none)", "Live review", least=0, most=1
    )
    weights: str = weights_option()
