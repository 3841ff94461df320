"""The options for reading files. The command reads them at its start, so this is light."""

from dataclasses import dataclass

from chdet.core.options import Settings, option


@dataclass(frozen=True, kw_only=True)
class ImageFileSettings(Settings):
    bands: tuple[int, ...] = option((), "The image's red, green and blue, or one band", "Input")
    image_crs: str = option("", "CRS of images that have none, such as EPSG:32633", "Input")


@dataclass(frozen=True, kw_only=True)
class ImagePairSettings(ImageFileSettings):
    before_bands: tuple[int, ...] = option(
        (), "The same for the before image (default: those, if it has as many bands)", "Input"
    )


@dataclass(frozen=True, kw_only=True)
class FileSettings(ImagePairSettings):
    cloud_band: int | None = option(None, "Band of the cloud raster that marks cloud", "Input")
    layer: str = option("", "The footprints' layer, where the file has several", "Input")
    footprints_crs: str = option("", "CRS of the footprints, in place of the file's", "Input")
    encoding: str = option("", "Encoding of the footprints' text, such as cp1254", "Input")
    within_image: bool = option(False, "Leave out the footprints that lie off the image", "Input")
