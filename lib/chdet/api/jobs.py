"""The jobs of the Python API."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from chdet.api import inputs
from chdet.api.result import Result
from chdet.core.errors import InputError
from chdet.core.messages import record_warnings
from chdet.core.progress import Callback, Progress
from chdet.io.settings import FileSettings, ImageFileSettings
from chdet.io.vectors import VectorFile, read_vectors, with_true_crs
from chdet.parallel.resources import ClusterResources, Resources
from chdet.workflows import classify as classification
from chdet.workflows.damage_settings import ORANGE_INPUTS, ClassifySettings, MeasureSettings

# A result writes these itself.
_FILES = ("save_model", "orange_table", "orange_workflow")


def assess(
    image: Any,
    footprints: Any = None,
    *,
    before: Any = None,
    clouds: Any = None,
    labels: Any = None,
    truth: Any = None,
    aoi: Any = None,
    transform: Any = None,
    crs: Any = None,
    progress: Callback | None = None,
    **options: Any,
) -> Result:
    """Tell destroyed from standing buildings.

    An image is a path, a folder, an https address, a list of those, an open rasterio dataset, or
    `(array, transform, crs)` with the array as (bands, rows, cols). Bare arrays take `transform`
    and `crs`. `footprints` and `aoi` are paths or GeoDataFrames; without footprints, the buildings
    are extracted from `before`. `clouds` is an image or polygons. `labels` and `truth` are label
    files or observations, one or a list. `progress` is called with the part that is done, from 0
    to 1, and the stage's title. The options are those of the command, with _ for -.

    >>> import chdet
    >>> result = chdet.assess(town / "post.tif", town / "footprints.gpkg", max_shift=5)
    >>> sorted(result.counts)
    ['destroyed', 'standing', 'unknown']
    >>> result.to_file(folder / "damage.gpkg")
    """
    from chdet.workflows import assess as assessment
    from chdet.workflows.measure import Images

    parts = FileSettings, MeasureSettings, ClassifySettings, ClusterResources
    inputs.check_keys(options, parts, (*_FILES, *ORANGE_INPUTS))
    files, resources = FileSettings.pick(options), ClusterResources.pick(options)
    measuring, classifying = MeasureSettings.pick(options), ClassifySettings.pick(options)
    image, before, clouds = (_placed(each, transform, crs) for each in (image, before, clouds))
    if isinstance(footprints, Result):
        footprints = footprints._as_footprints()
    stages = Progress(progress).split(2 if footprints is None else 0, 1)
    with record_warnings() as doubts:
        after, earlier = inputs.open_pair(image, before, files)
        if footprints is not None:
            features = inputs.open_footprints(footprints, after, files, aoi)
            after = inputs.with_crs_of(after, features.crs) or after
        cover = inputs.open_clouds(clouds, after, files.cloud_band, measuring.cloud_values)
        said, known = (inputs.open_labels(each, after.crs) for each in (labels, truth))
    images = Images(after, inputs.with_crs_of(earlier, after.crs), cover, doubts)
    if footprints is None:
        area = None if aoi is None else inputs.area_of_interest(aoi, after.crs)
        found = assessment.find_footprints(images, resources, stages[0], area)
        features = VectorFile.of_layer(found)
    classified = assessment.assess(
        features.layer(), images, measuring, classifying, resources, stages[1], said, known
    )[1]
    return Result(features, classified.table, (classified, classifying), (after, images.before))


def classify(result: Any, *, labels: Any = None, truth: Any = None, **options: Any) -> Result:
    """Relearn from labels, with the features that a Result or its file holds. No image is read.

    Labels add to those that the result holds, unless `forget=True`.

    >>> import chdet
    >>> first = chdet.assess(town / "post.tif", town / "footprints.gpkg")
    >>> _ = (folder / "answers.csv").write_text("id,label,source\\n1,destroyed,review\\n")
    >>> second = chdet.classify(first, labels=folder / "answers.csv")
    >>> second.to_geopandas().loc[1, ["state", "decided_by"]].tolist()
    ['destroyed', 'person']
    """
    inputs.check_keys(options, [ClassifySettings], _FILES)
    earlier = result if isinstance(result, Result) else read_result(result)
    settings, buildings = ClassifySettings.pick(_carried(earlier, options)), earlier._layer()
    said, known = (inputs.open_labels(each, buildings.crs) for each in (labels, truth))
    given = classification.read_inputs(buildings, settings, said, known)
    classified = classification.classify(buildings, settings, given)
    return Result(earlier._features, classified.table, (classified, settings), earlier._images)


def extract(
    image: Any,
    *,
    examples: Any = None,
    example_area: Any = None,
    transform: Any = None,
    crs: Any = None,
    progress: Callback | None = None,
    **options: Any,
) -> Result:
    """Find the buildings in an image, which is given as for `assess`.

    `examples` are some outlines to learn from, and `example_area` is where they are complete.
    The result's buildings have no state, and can be the footprints of `assess`.

    >>> import chdet
    >>> chdet.extract(town / "pre.tif").to_file(folder / "buildings.gpkg")
    """
    from chdet.io.images import open_image
    from chdet.workflows import extract as extraction
    from chdet.workflows.extract_settings import ExtractSettings

    inputs.check_keys(options, (ImageFileSettings, ExtractSettings, Resources))
    files, settings = ImageFileSettings.pick(options), ExtractSettings.pick(options)
    source = open_image(_placed(image, transform, crs), files.bands, assumed_crs=files.image_crs)
    drawn = [
        None if each is None else inputs.open_layer(each, source.crs)
        for each in (examples, example_area)
    ]
    found = extraction.extract(
        source, settings, Resources.pick(options), Progress(progress), *drawn
    )
    return Result(VectorFile.of_layer(found), found.table)


def read_result(path: Any) -> Result:
    """Open a result that chdet has written, to report on it or to classify it again."""
    features = read_vectors(path)
    if features.crs:
        features = with_true_crs(features, "")
    return Result(features, features.table)


def _placed(image: Any, transform: Any, crs: Any) -> Any:
    if isinstance(image, np.ndarray) and transform is not None:
        return image, transform, crs
    return image


def _carried(earlier: Result, options: Mapping[str, Any]) -> dict[str, Any]:
    """A review round keeps the columns that the first map was given."""
    table = earlier._table
    if not table.ours("detect") and not options.get("columns") and not options.get("model"):
        raise InputError(
            f"{earlier._features.name} holds no features. Give the result of an assessment, as it "
            "was written, or name your own as columns=."
        )
    facts = table.record.get("classify", {})
    keys = ("id_column", "truth_column", "critical_column")
    kept: dict[str, Any] = {key: facts[key] for key in keys if facts.get(key, "") in table}
    kept["label_map"] = facts.get("label_map")
    return kept | {key: value for key, value in options.items() if value is not None}
