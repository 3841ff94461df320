"""Open what the user gives, and bring it into one CRS."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from chdet.core.crs import parse_crs, reproject
from chdet.core.errors import InputError
from chdet.core.layer import Layer
from chdet.core.messages import inform
from chdet.core.options import Settings, all_declarations
from chdet.io.settings import FileSettings, ImagePairSettings
from chdet.io.vectors import Keep, VectorFile, has_vectors, read_vectors, with_true_crs
from chdet.workflows.labelling import LabelInput

if TYPE_CHECKING:
    from chdet.imagery.source import Source
    from chdet.io.mosaic import Mosaic

VECTOR_SUFFIXES = (
    *(".gpkg", ".geojson", ".json", ".geojsonl", ".shp", ".fgb", ".kml", ".kmz", ".gpx", ".gml"),
    *(".zip", ".gdb", ".parquet", ".sqlite"),
)
# Copernicus EMS and UNOSAT pack roads, floods and their area of interest beside the buildings.
AGENCY_LAYERS = "builtup|settlement|damage.*(site|struct|build|assess)|build.*damage"


def check_keys(
    options: Mapping[str, Any], parts: Sequence[type[Settings]], left_out: Sequence[str] = ()
) -> None:
    known = [each.key for each in all_declarations(parts) if each.key not in left_out]
    for key in options.keys() - set(known):
        import difflib

        close = difflib.get_close_matches(key, known, 1)
        remedy = f"Did you mean {close[0]}=?" if close else f"Choose from: {', '.join(known)}"
        raise InputError(f"There is no option <{key}>. {remedy}")


def open_pair(
    image: Any, before: Any, settings: ImagePairSettings
) -> tuple["Mosaic", "Mosaic | None"]:
    from chdet.io.images import band_count, open_image

    after = open_image(image, settings.bands, assumed_crs=settings.image_crs)
    if before is None or (isinstance(before, list | str) and not before):
        return after, None
    bands = settings.before_bands
    if settings.bands and not bands and band_count(before) == band_count(image):
        bands = settings.bands
    return after, open_image(before, bands, "before_bands", after.crs, settings.image_crs)


def open_clouds(clouds: Any, image: "Source", band: int | None, values: Any) -> "Source | None":
    from chdet.io.images import is_raster, open_cloud_raster
    from chdet.workflows.images import ClassMask, PolygonMask

    if clouds is None or (isinstance(clouds, str) and not clouds):
        return None
    is_path = isinstance(clouds, str | os.PathLike)
    if hasattr(clouds, "to_wkb") or (is_path and not is_raster(clouds) and _may_be_vectors(clouds)):
        return PolygonMask.of(open_layer(clouds, image.crs), image.grid)
    classes, implied = open_cloud_raster(clouds, band, image.crs)
    return ClassMask.of(classes, implied) if implied and not values else classes


def open_footprints(
    given: Any, image: "Source", settings: FileSettings, aoi: Any = None
) -> VectorFile:
    areas = []
    if aoi is not None:
        areas.append(area_of_interest(aoi, image.crs))
    if settings.within_image:
        areas.append(shapely.box(*image.grid.bounds))
    keep = None
    if areas:
        keep = _within(shapely.intersection_all(areas), image.crs, settings.footprints_crs)
    if isinstance(given, VectorFile):
        return given
    file = read_vectors(given, settings.layer, settings.encoding, keep)
    if not len(file.table):
        raise InputError(f"{file.name} holds no footprint. Check the file and layer=.")
    if keep:
        inform(f"Taking the {len(file.table):,} footprints of {file.name} that lie in the area.")
    lacks_crs = not file.crs
    file = with_true_crs(file, image.crs, settings.footprints_crs)
    if not image.crs or (lacks_crs and not settings.footprints_crs):
        _check_they_meet(file, image)
    return file


def with_crs_of(image: "Mosaic | None", crs: str) -> "Mosaic | None":
    return replace(image, crs=image.crs or crs) if image else None


def open_layer(given: Any, crs: str, layer: str = "", preferred: str = "") -> Layer:
    """Return any vector file in a CRS."""
    file = with_true_crs(read_vectors(given, layer, preferred=preferred), crs)
    return Layer(file.name, file.table, reproject(file.shapes, file.crs, crs), crs)


def open_labels(given: Any, crs: str) -> list[LabelInput]:
    """Return label files by their paths, and read observations that have a geometry."""
    found: list[LabelInput] = []
    for each in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        is_path = isinstance(each, str | os.PathLike)
        if is_path and Path(each).suffix.lower() not in VECTOR_SUFFIXES:
            found.append(Path(each))
        else:
            found.append(open_layer(each, crs, preferred=AGENCY_LAYERS))
    return found


def _may_be_vectors(path: Any) -> bool:
    return Path(path).suffix.lower() in VECTOR_SUFFIXES or has_vectors(path)


def area_of_interest(aoi: Any, crs: str) -> shapely.Geometry:
    from chdet.geometry.repair import repair_polygons

    layer = open_layer(aoi, crs)
    area = shapely.union_all(repair_polygons(layer.shapes)[0])
    if area.is_empty:
        raise InputError(f"{layer.name} has no area. Give aoi= as polygons.")
    return area


def _within(area: shapely.Geometry, crs: str, given_crs: str) -> Keep:
    """The area goes to the footprints' CRS, since they may be millions."""
    dense = np.array([area.segmentize(area.length / 200)] if area.length else [area])

    def keep(shapes: np.ndarray, their_crs: str) -> np.ndarray:
        their_crs = given_crs or their_crs
        if their_crs and parse_crs(their_crs).is_geographic:
            their_crs = (
                "" if np.nanmedian(np.abs(shapely.bounds(shapes[:100]))) > 360 else their_crs
            )
        there = reproject(dense, crs, their_crs)[0]
        shapely.prepare(there)
        return shapely.intersects(there, shapes)

    return keep


def _check_they_meet(file: VectorFile, image: "Source") -> None:
    """Where one has no CRS, the likely reason for a miss is just that."""
    if shapely.intersects(file.shapes, shapely.box(*image.grid.bounds)).any():
        return
    name, key = (file.name, "footprints_crs") if image.crs else (image.name, "image_crs")
    raise InputError(
        f"{name} has no CRS, and no footprint of {file.name} lies on the image. Give its CRS as "
        f"{key}=EPSG:CODE."
    )
