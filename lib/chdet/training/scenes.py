"""Find labelled scenes: folders with an image and footprints, or xBD as it is downloaded."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from chdet.api import inputs
from chdet.core.errors import InputError
from chdet.core.grid import Grid
from chdet.core.layer import Layer
from chdet.core.table import Table
from chdet.damage.labels.labels import Labels
from chdet.imagery.source import ArraySource, Source
from chdet.io.raster_file import open_dataset
from chdet.io.settings import FileSettings
from chdet.training.settings import TrainSettings
from chdet.workflows.damage_settings import LabelSettings
from chdet.workflows.labelling import gather_labels

XBD_LICENCE = "CC BY-NC-SA 4.0"
XBD_METRES = 0.5  # of a pixel, nominally
_XBD_POST = "_post_disaster"


class Opened(NamedTuple):
    after: Source
    before: Source | None
    buildings: Layer
    targets: np.ndarray
    """1 for destroyed, 0 for standing, and NaN for neither."""
    events: np.ndarray


@dataclass(frozen=True)
class TrainingScene:
    name: str
    post: Path
    pre: Path | None
    footprints: Path
    label_files: tuple[Path, ...] = ()
    context: float = np.inf
    """Metres around each building that are its true surroundings."""

    @property
    def is_xbd(self) -> bool:
        return self.footprints.stem.endswith(_XBD_POST)

    def fingerprint(self) -> str:
        """Changes with the images and the footprints."""
        files = [path for path in (self.post, self.pre, self.footprints) if path]
        facts = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files]
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]

    def open(self, settings: TrainSettings) -> Opened:
        if self.is_xbd:
            after, before = _xbd_image(self.post), self.pre and _xbd_image(self.pre)
        else:
            after, before = inputs.open_pair(self.post, self.pre, FileSettings())
        buildings, targets, events = self.labels(settings, after)
        return Opened(after, before or None, buildings, targets, events)

    def labels(
        self, settings: TrainSettings, image: Source | None = None
    ) -> tuple[Layer, np.ndarray, np.ndarray]:
        """Return the buildings, their targets, and the event of each."""
        column, event = settings.label_column, self.name
        if self.is_xbd:
            buildings, column = _xbd_buildings(self.footprints), "subtype"
            event = self.name.rpartition("_")[0]
        else:
            image = image or inputs.open_pair(self.post, None, FileSettings())[0]
            buildings = inputs.open_footprints(self.footprints, image, FileSettings()).layer()
        table = buildings.table
        files = inputs.open_labels(list(self.label_files), buildings.crs)
        none, mapping = Labels.none(len(table)), LabelSettings(label_map=settings.label_map)
        targets = np.full(len(table), np.nan)
        if not self.is_xbd or (table.texts(column) != "un-classified").any():
            column = "" if files and column not in table else column
            targets = gather_labels(buildings, files, mapping, none, column).targets
        events = np.full(len(table), event, object)
        if "tile" in table:  # a mosaic of xBD's tiles
            events = np.array([text.rpartition("_")[0] or event for text in table.texts("tile")])
        return buildings, targets, events


def find_scenes(
    folders: Sequence[str | Path], settings: TrainSettings, label_files: Sequence[str] = ()
) -> list[TrainingScene]:
    scenes = [scene for folder in folders for scene in _scenes_in(Path(folder))]
    context = settings.context_metres()
    if strange := context.keys() - {scene.name for scene in scenes}:
        raise InputError(f"There is no scene <{strange.pop()}>. Name its folder in context=.")
    if label_files and len(scenes) > 1:
        raise InputError("labels= are those of one scene. For several, use label_column=.")
    files = tuple(map(Path, label_files))
    return [replace(s, label_files=files, context=context.get(s.name, np.inf)) for s in scenes]


def _scenes_in(folder: Path) -> list[TrainingScene]:
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Check its name.")
    scenes = []
    for post in sorted(folder.rglob("post.*")):
        drawn = [
            p
            for p in sorted(post.parent.glob("footprints.*"))
            if p.suffix in inputs.VECTOR_SUFFIXES
        ]
        if post.suffix.lower() in (".tif", ".tiff", ".vrt", ".jp2") and drawn:
            pre = next(filter(Path.exists, [post.with_stem("pre")]), None)
            scenes.append(TrainingScene(post.absolute().parent.name, post, pre, drawn[0]))
    for labels in sorted(folder.rglob(f"labels/*{_XBD_POST}.json")):
        name, images = labels.stem.removesuffix(_XBD_POST), labels.parents[1] / "images"
        after, pre = (_xbd_file(images, f"{name}_{date}_disaster") for date in ("post", "pre"))
        if not after:
            raise InputError(f"{labels} has no image in {images}. Unpack the whole download.")
        scenes.append(TrainingScene(name, after, pre, labels))
    if not scenes:
        raise InputError(
            f"{folder} holds no scene. Give folders with post.tif, footprints.gpkg and perhaps "
            "pre.tif, or xBD's with images/ and labels/."
        )
    return scenes


def _xbd_file(folder: Path, stem: str) -> Path | None:
    return next(filter(Path.exists, (folder / f"{stem}{s}" for s in (".png", ".tif"))), None)


def _xbd_image(path: Path) -> Source:
    """xBD's outlines are in pixels, and its PNG files have no place."""
    with open_dataset(str(path)) as dataset:
        cells = dataset.read([1, 2, 3])
    return ArraySource.of(cells, Grid(0, 0, XBD_METRES, XBD_METRES, *cells.shape[1:]), path.name)


def _xbd_buildings(path: Path) -> Layer:
    try:
        features: list[dict[str, Any]] = json.loads(path.read_bytes())["features"]["xy"]
        pixels = shapely.from_wkt(np.array([feature["wkt"] for feature in features], object))
        grades = [feature["properties"].get("subtype", "un-classified") for feature in features]
    except (ValueError, LookupError, TypeError, shapely.errors.GEOSException):
        raise InputError(f"{path} is not one of xBD's label files. Download it again.") from None
    shapes = Grid(0, 0, XBD_METRES, XBD_METRES, 0, 0).to_map(pixels)
    return Layer(
        path.name, Table.numbered(len(shapes), {"subtype": np.array(grades, object)}), shapes
    )
