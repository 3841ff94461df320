"""Open what the user gives as an image: files, folders, addresses, datasets and arrays."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.errors

from chdet.core.crs import parse_crs
from chdet.core.errors import InputError
from chdet.core.messages import inform, warn
from chdet.io import bands as band_choice
from chdet.io.mosaic import Mosaic
from chdet.io.raster_file import RasterFile, gdal_settings, is_remote, open_dataset

SUFFIXES = (".tif", ".tiff", ".jp2", ".img", ".ntf", ".jpg", ".jpeg", ".png")
PREVIEW = 3  # times coarser than the finest file
_NO_TILE = re.compile(
    r"(?<![a-z])(browse|thumb(nail)?|preview|quicklook|overview|udm2?|masks?|clouds?|qa)(?![a-z])"
)
Choose = Callable[[Any, str], tuple[int, ...]]


def open_image(
    given: Any,
    bands: Sequence[int] = (),
    key: str = "bands",
    crs: str = "",
    assumed_crs: str = "",
    announce: bool = True,
) -> Mosaic:
    """Return an image in `crs`, or else in its own. `assumed_crs` is for files that have none."""

    def choose(dataset: Any, name: str) -> tuple[int, ...]:
        return band_choice.colour_bands(dataset, name, bands, key)

    image = _open(given, choose, crs, assumed_crs)
    if not announce:
        return image
    first = image.files[0]
    roles = band_choice.COLOURS if len(first.bands) == 3 else ("panchromatic",)
    taken = ", ".join(f"band {n} as {role}" for n, role in zip(first.bands, roles, strict=True))
    others = f" and {len(image.files) - 1:,} more" if len(image.files) > 1 else ""
    inform(f"From {first.name}{others}, taking {'its palette' if first.palette else taken}.")
    image.check_overlaps()
    image.close()
    return image


def open_cloud_raster(given: Any, band: int | None, crs: str) -> tuple[Mosaic, tuple[float, ...]]:
    """Return a mask's classes, and the values that mean cloud if the file tells."""
    meanings = []

    def choose(dataset: Any, name: str) -> tuple[int, ...]:
        number, values = band_choice.cloud_band(dataset, name, band)
        meanings.append(values)
        return (number,)

    mask = _open(given, choose, crs, "", classes=True)
    return replace(mask, nearest=True), meanings[0]


def band_count(given: Any) -> int:
    """Return the number of all bands in an image."""
    counts = []

    def choose(dataset: Any, name: str) -> tuple[int, ...]:
        counts.append(dataset.count)
        return (1,)

    _open(given, choose, "", "", classes=True)
    return max(counts)


def is_raster(path: str | Path) -> bool:
    """Return whether a path is a file or a folder of rasters."""
    if Path(path).is_dir():
        return bool(_folder_files(Path(path)))
    try:
        with gdal_settings(str(path)), open_dataset(_address(path)) as dataset:
            return dataset.count > 0 and dataset.driver != "XYZ"
    except rasterio.errors.RasterioError:
        return False


def _open(given: Any, choose: Choose, crs: str, assumed_crs: str, classes: bool = False) -> Mosaic:
    memory = _in_memory(given)
    if memory:
        name, files = "the array", [_describe(memory.name, "the array", choose, classes)]
    else:
        items = [given] if isinstance(given, str | os.PathLike) or hasattr(given, "read") else given
        if not isinstance(items, list | tuple) or not items:
            raise InputError(
                "Give an image as a path, a rasterio dataset or (array, transform, crs)."
            )
        paths = [item.name if hasattr(item, "read") else item for item in items]
        name = _short_name(paths[0])
        files = [file for path in paths for file in _files(path, choose, classes)]
    if assumed_crs:
        files = [replace(file, crs=file.crs or parse_crs(assumed_crs).to_wkt()) for file in files]
    crs = crs or next((file.crs for file in files if file.crs), "")
    for file in files:
        if not classes and (file.count, file.dtype) != (files[0].count, files[0].dtype):
            raise InputError(
                f"{file.name} and {files[0].name} differ in their bands or data type, so they "
                "cannot be one mosaic. Assess them one at a time."
            )
    if lacking := [file.name for file in files if not file.crs]:
        warn(f"{lacking[0]} has no CRS. Taking it to be that of the other inputs.")
    title = re.sub(r"\W", "_", Path(name).stem, flags=re.ASCII)[:60].lstrip("_") or "image"
    return Mosaic.of(files, crs, name=name, title=title, keep_alive=memory)


def _in_memory(given: Any) -> rasterio.MemoryFile | None:
    """Put an array, or a dataset that cannot be opened again by its name, in a file in memory."""
    details: dict[str, Any] = {}
    if hasattr(given, "read"):
        if given.closed or (type(given) is rasterio.DatasetReader and os.path.exists(given.name)):
            return None
        if is_remote(given.name):
            return None
        details = {"colorinterp": given.colorinterp, "descriptions": given.descriptions}
        given = given.read(masked=False), given.transform, given.crs, given.dataset_mask() > 0
    if isinstance(given, np.ndarray):
        raise InputError("An array needs its place. Give (array, transform, crs), or transform=.")
    if not (isinstance(given, tuple) and given and isinstance(given[0], np.ndarray)):
        return None
    array = given[0]
    transform, crs, valid = (*given[1:], None, None, None)[:3]
    if array.ndim not in (2, 3) or not isinstance(transform, rasterio.Affine):
        raise InputError("Give an array as (bands, rows, columns), with an affine transform.")
    array = array[None] if array.ndim == 2 else array
    array = np.moveaxis(array, 2, 0) if array.shape[2] <= 4 < array.shape[0] else array
    if np.ma.is_masked(array):
        valid = ~np.ma.getmaskarray(array).all(0)
    cells = np.ma.getdata(array)
    cells = cells if cells.dtype.name in ("uint8", "uint16") else cells.astype(np.float32)
    memory, (count, height, width) = rasterio.MemoryFile(), cells.shape
    layout = {"count": count, "height": height, "width": width, "dtype": cells.dtype}
    options = {"crs": crs, "transform": transform, "photometric": "minisblack", **layout}
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), memory.open(driver="GTiff", **options) as file:
        for key, value in details.items():
            setattr(file, key, value)
        file.write(cells)
        if valid is not None and not valid.all():
            file.write_mask(valid)
    return memory


def _address(path: str | Path) -> str:
    text = os.fspath(path)
    return text if is_remote(text) or text.startswith("/vsi") else os.path.abspath(text)


def _short_name(path: str | Path) -> str:
    """A signed address holds a secret, which must not reach the result."""
    address = _address(path)
    return Path(address.partition("?")[0] if is_remote(address) else address).name


def _files(path: str | Path, choose: Choose, classes: bool) -> list[RasterFile]:
    address = _address(path)
    if not (is_remote(address) or address.startswith("/vsi") or os.path.exists(address)):
        raise InputError(f"There is no file {path}. Check its name.")
    if not os.path.isdir(address):
        return [_describe(address, _short_name(path), choose, classes)]
    found, skipped = [], []
    for file in _folder_files(Path(address)):
        if not classes and _NO_TILE.search(file.stem.lower()):
            skipped.append(file.name)
            continue
        try:
            found.append(_describe(str(file), file.name, choose, classes))
        except _NotGeoreferenced:
            skipped.append(file.name)
    if not found:
        raise InputError(
            f"The folder {path} holds no georeferenced image ({', '.join(SUFFIXES)}) but previews "
            "and masks. Name the files themselves."
        )
    most = max(file.count for file in found)
    cells = [max(file.cell_in(found[0].crs)) if file.count == most else np.inf for file in found]
    kept = [file for file, cell in zip(found, cells, strict=True) if cell < PREVIEW * min(cells)]
    if skipped := skipped + [file.name for file in found if file not in kept]:
        more = f" and {len(skipped) - 8:,} more" if len(skipped) > 8 else ""
        warn(f"Skipped as previews or masks: {', '.join(skipped[:8])}{more}.")
    return kept


def _folder_files(folder: Path) -> list[Path]:
    """Return the images in a folder, or else those in the folders within it."""
    for paths in (folder.glob("*"), folder.rglob("*")):
        found = [
            path
            for path in paths
            if path.suffix.lower() in SUFFIXES
            and not any(
                part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts
            )
        ]
        if found:
            return sorted(found)
    return []


class _NotGeoreferenced(InputError):
    pass


def _describe(path: str, name: str, choose: Choose, classes: bool) -> RasterFile:
    try:
        with gdal_settings(path), open_dataset(path) as dataset:
            if not dataset.count:
                raise InputError(f"{name} has no band of its own. Save one image of it as GeoTIFF.")
            if dataset.transform.is_identity or dataset.transform.is_degenerate:
                raise _NotGeoreferenced(
                    f"{name} is not georeferenced. Rectify it first, as with gdalwarp."
                )
            return _file_of(dataset, path, name, choose, classes)
    except rasterio.errors.RasterioError as error:
        reason = str(error).replace(f"/vsicurl/{path}", name).replace(path, name)[:200].rstrip(".")
        remedy = "the address and the network" if is_remote(path) else "that it is a whole image"
        raise InputError(f"Cannot read {name} as an image: {reason}. Check {remedy}.") from None


def _file_of(dataset: Any, path: str, name: str, choose: Choose, classes: bool) -> RasterFile:
    palette: tuple[tuple[int, ...], ...] = ()
    if dataset.colorinterp[0].name == "palette" and not classes:
        colours = dataset.colormap(1)
        palette = tuple(colours.get(n, (0, 0, 0))[:3] for n in range(max(max(colours), 255) + 1))
    bands = (1,) if palette else choose(dataset, name)
    stored, mask_band = dataset.dtypes[bands[0] - 1], band_choice.alpha_band(dataset)
    if [flag.name for flag in dataset.mask_flag_enums[0]] == ["per_dataset"]:
        mask_band = 0
    members = _vrt_members(path, name) if dataset.driver == "VRT" else []
    return RasterFile(
        path,
        name,
        bands,
        dataset.shape,
        dataset.transform,
        dataset.crs.to_wkt() if dataset.crs else "",
        "uint8" if palette else stored if stored in ("uint8", "uint16") else "float32",
        dataset.nodatavals[bands[0] - 1],
        mask_band,
        palette,
        tuple(dict.fromkeys([*dataset.files, *members])),
    )


def _vrt_members(path: str, name: str) -> list[str]:
    """GDAL would read the ground of a missing part as black."""
    members = []
    if os.path.isfile(path):
        for element in ElementTree.parse(path).iter():
            text = element.text or ""
            if element.tag in ("SourceFilename", "SourceDataset") and not re.match(
                r"/vsi|\w\w+:|<", text
            ):
                base = os.path.dirname(path) if element.get("relativeToVRT") == "1" else ""
                members.append(os.path.join(base, text))
    if missing := [member for member in members if not os.path.exists(member)]:
        raise InputError(
            f"{name} needs the file {missing[0]}, which is missing. Put it back, or remake the VRT."
        )
    return list(dict.fromkeys(members))
