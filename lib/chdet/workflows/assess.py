"""A damage map in one step: find the buildings if need be, measure them, and classify them."""

from collections.abc import Sequence
from dataclasses import replace

import shapely

from chdet.core.errors import InputError
from chdet.core.layer import Layer
from chdet.core.messages import warn
from chdet.core.progress import NO_PROGRESS, Progress
from chdet.parallel.resources import Resources
from chdet.workflows.classify import Classified, classify, read_inputs
from chdet.workflows.damage_settings import ClassifySettings, MeasureSettings
from chdet.workflows.features import groups_of
from chdet.workflows.labelling import LabelInput, stored_labels
from chdet.workflows.measure import Images, Measured, measure

MACHINE_MADE = (
    "The outlines are machine-made, from the before image. Many buildings are missed, split or "
    "false, so use the map to see where damage lies, and the roof area rather than the count."
)


def find_footprints(
    images: Images, resources: Resources, progress: Progress, area: shapely.Geometry | None = None
) -> Layer:
    """Return the buildings of the before image, or those that meet an area in its CRS."""
    from chdet.workflows.extract import extract, extract_within
    from chdet.workflows.extract_settings import ExtractSettings

    if not images.before:
        raise InputError("Give footprints, or an image from before the event as before=.")
    if area is None:
        found = extract(images.before, ExtractSettings(), resources, progress)
    else:
        found = extract_within(images.before, area, ExtractSettings(), resources, progress)
    if not len(found.table):
        raise InputError("No building was found in the before image. Give footprints.")
    return found


def assess(
    footprints: Layer,
    images: Images,
    measuring: MeasureSettings,
    classifying: ClassifySettings,
    resources: Resources,
    progress: Progress = NO_PROGRESS,
    labels: Sequence[LabelInput] = (),
    truth: Sequence[LabelInput] = (),
) -> tuple[Measured, Classified]:
    if "extract" in footprints.table.record:
        warn(MACHINE_MADE)
        images = replace(images, warnings=[*images.warnings, MACHINE_MADE])
    inputs = read_inputs(footprints, classifying, labels, truth)
    if inputs.saved and not (measuring.features or measuring.update):
        measuring = replace(measuring, features=groups_of(inputs.saved.model.columns))
    stages = progress.split(15, 1)
    measured = measure(footprints, images, measuring, resources, stages[0])
    if measuring.update and footprints.table.ours("labels"):
        # "Cannot tell" was said of the earlier image, and the update has withdrawn it.
        then, now = (stored_labels(t) for t in (footprints.table, measured.table))
        moot = then.labelled & ~now.labelled & (inputs.labels.states == then.states)
        inputs = replace(inputs, labels=inputs.labels.without(moot))
    stages[1].begin("Classifying")
    return measured, classify(footprints.with_table(measured.table), classifying, inputs)
