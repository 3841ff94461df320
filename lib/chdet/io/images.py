"""Present one or many image files as one north-up image, without copying a pixel."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chdet.core.errors import InputError
from chdet.io import gdal

SUFFIXES = (".tif", ".tiff", ".jp2", ".img", ".ntf")
LIMITS = {"Byte": (0, 2**8 - 1), "UInt16": (0, 2**16 - 1), "Int16": (-(2**15), 2**15 - 1)}
COLOURS = ("red", "green", "blue")


@dataclass(frozen=True)
class ImageFile:
    path: Path
    crs: str
    roles: tuple[str, ...]
    """Of its bands, in order."""
    limits: tuple[int, int] | None
    """Of its data type, if that is a small integer."""


def open_images(
    names: Sequence[str], stem: Path, bands: Sequence[int], crs: str, say: Callable[[str], None]
) -> ImageFile:
    """Write a VRT of the bands that chdet uses, in `crs` or else in the first file's CRS."""
    paths = [path for name in names for path in _files(Path(name))]
    parts, kinds = [], set()
    for number, path in enumerate(paths):
        info = json.loads(gdal.run(f"Cannot read {path} as an image", "gdalinfo", "-json", path))
        theirs = info.get("coordinateSystem", {}).get("wkt", "")
        crs = crs or theirs
        taken = _chosen_bands(path, info, bands)
        if not number:
            listed = ", ".join(f"band {band} as {role}" for role, band in taken.items())
            say(f"From {path.name}{' and the others' * (len(paths) > 1)}, taking {listed}.")
        kinds.add((tuple(taken), info["bands"][0]["type"]))
        if len(kinds) > 1:
            raise InputError(
                f"{path} and {paths[0]} differ in their bands or data type, so they cannot be one "
                "mosaic. Assess them one at a time."
            )
        parts.append(_part(path, info, taken, crs, stem.with_name(f"{stem.name}_{number}")))
    limits = LIMITS.get(info["bands"][0]["type"])
    if len(parts) == 1:
        return ImageFile(parts[0], crs, tuple(taken), limits)
    listing, mosaic = stem.with_suffix(".txt"), stem.with_suffix(".vrt")
    listing.write_text("".join(f"{part}\n" for part in parts))
    options = ["-strict", "-allow_projection_difference", "-resolution", "highest"]
    if "noDataValue" not in info["bands"][0]:
        # One file's black collar must not hide its neighbour.
        options += ["-srcnodata", "0", "-vrtnodata", "None"]
    gdal.run(
        "Cannot mosaic the images", "gdalbuildvrt", *options, "-input_file_list", listing, mosaic
    )
    return ImageFile(mosaic, crs, tuple(taken), limits)


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"There is no file {path}. Check its name.")
    if not path.is_dir():
        return [path.absolute()]
    found = sorted(p.absolute() for p in path.iterdir() if p.suffix.lower() in SUFFIXES)
    if not found:
        raise InputError(f"The folder {path} holds no image ({', '.join(SUFFIXES)}).")
    return found


def _chosen_bands(path: Path, info: dict[str, Any], wanted: Sequence[int]) -> dict[str, str]:
    """Return the band for each role, as gdal_translate names it."""
    roles = [band.get("colorInterpretation", "").lower() for band in info.get("bands", [])]
    if not roles:
        raise InputError(f"{path} has no band of its own. Extract one image from it as GeoTIFF.")
    if wanted and (len(wanted) not in (1, 3) or not all(0 < b <= len(roles) for b in wanted)):
        raise InputError(f"--bands takes one band or three, from 1 to {len(roles)} for {path}.")
    if roles[0] == "palette":
        return dict(zip(COLOURS, "123", strict=True))
    if not wanted and set(COLOURS) <= set(roles):
        wanted = [roles.index(colour) + 1 for colour in COLOURS]
    if not wanted:
        wanted = [n for n, role in enumerate(roles, 1) if role != "alpha"][:3] or [1]
    taken = dict(zip(COLOURS if len(wanted) == 3 else ["pan"], map(str, wanted), strict=False))
    if "alpha" in roles:
        taken["alpha"] = str(roles.index("alpha") + 1)
    elif info["bands"][0].get("mask", {}).get("flags") == ["PER_DATASET"]:
        taken["alpha"] = "mask"
    return taken


def _part(path: Path, info: dict[str, Any], taken: dict[str, str], crs: str, stem: Path) -> Path:
    import pyproj

    transform = info.get("geoTransform")
    if not transform:
        raise InputError(f"{path} is not georeferenced. Rectify it first, as with gdalwarp.")
    problem, chosen = f"Cannot use {path}", stem.with_suffix(".vrt")
    options = [word for band in taken.values() for word in ("-b", band)]
    if info["bands"][0].get("colorInterpretation") == "Palette":
        options = ["-expand", "rgb"]
    options += ["-colorinterp", ",".join(role.replace("pan", "gray") for role in taken)]
    gdal.run(problem, "gdal_translate", "-of", "VRT", *options, path, chosen)
    theirs = info.get("coordinateSystem", {}).get("wkt", "")
    foreign = bool(crs and theirs) and not pyproj.CRS(theirs).equals(crs, ignore_axis_order=True)
    if not foreign and transform[2] == transform[4] == 0 and transform[1] > 0 > transform[5]:
        return chosen
    warped = stem.with_name(f"{stem.name}_warped.vrt")
    target = ["-t_srs", crs] * foreign
    gdal.run(problem, "gdalwarp", "-of", "VRT", "-r", "lanczos", *target, chosen, warped)
    return warped
