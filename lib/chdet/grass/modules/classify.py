"""v.chdet.classify"""

from dataclasses import dataclass, replace
from pathlib import Path

from chdet.core.files import check_distinct
from chdet.core.options import REQUIRED, Settings, option
from chdet.core.progress import Progress
from chdet.core.states import STATE_COLOURS
from chdet.damage.validation import summary
from chdet.grass import commands, vectors
from chdet.grass.interface import Interface, layer_option
from chdet.grass.labels import COLUMNS, labels_option, listed_files, open_labels, truth_option
from chdet.grass.outputs import check_new_vectors
from chdet.workflows.classify import Classified, classify, read_inputs, stage_side_files
from chdet.workflows.damage_settings import ClassifySettings, Printing


@dataclass(frozen=True, kw_only=True)
class Maps(Settings):
    input: str = option(
        REQUIRED,
        "As written by i.chdet.detect",
        label="Buildings with features",
        standard="G_OPT_V_INPUT",
        grass={"guidependency": f"layer,{COLUMNS}"},
    )
    layer: str = layer_option("", dependants=COLUMNS)
    output: str = option(REQUIRED, "Name for the damage map", standard="G_OPT_V_OUTPUT")
    labels: str = labels_option()
    truth: str = truth_option()


INTERFACE = Interface(
    "Tells destroyed from standing buildings by their features, with or without labels.",
    ("vector", "classification", "damage assessment", "machine learning"),
    (Maps, ClassifySettings, Printing),
    rules=(
        "exclusive: model,columns",
        "requires: orange_workflow,orange_table",
        "requires: orange_column,orange_labels,orange_predictions",
        "excludes: orange_predictions,orange_labels,model,save_model,columns",
    ),
    changes={"weights": {"guisection": "Method"}},
)


def run(maps: Maps, settings: ClassifySettings, printing: Printing, progress: Progress) -> None:
    settings, truth = resolve_truth(settings, maps.truth)
    read = [*listed_files(maps.labels), *listed_files(truth)]
    check_new_vectors([maps.output], read)
    check_distinct(settings.files, [*read, settings.orange_labels, settings.orange_predictions])
    buildings = vectors.read_attributes(maps.input, maps.layer)
    inputs = read_inputs(buildings, settings, open_labels(maps.labels), open_labels(truth))
    result = classify(buildings, settings, inputs)
    write(vectors.open_vector(maps.input, maps.layer), maps.output, result, settings)
    summary.show(result.summary, printing.format)


def resolve_truth(settings: ClassifySettings, truth: str) -> tuple[ClassifySettings, str]:
    """truth= is also short for truth_column=."""
    if truth and not (Path(truth).suffix or Path(truth).exists() or commands.find(truth, "vector")):
        return replace(settings, truth_column=truth), ""
    return settings, truth


def write(
    source: vectors.VectorMap, name: str, result: Classified, settings: ClassifySettings
) -> None:
    colours = [STATE_COLOURS[state] for state in result.table["state"]]
    with stage_side_files(result, settings):
        vectors.copy_with_table(source, name, result.table, colours)
