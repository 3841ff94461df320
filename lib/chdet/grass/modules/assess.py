"""i.chdet.assess"""

import contextlib
from dataclasses import dataclass

from chdet.core.files import check_distinct
from chdet.core.options import option
from chdet.core.progress import Progress
from chdet.damage.features.settings import PUBLISHED
from chdet.damage.validation import summary
from chdet.grass import commands, vectors
from chdet.grass.interface import Interface
from chdet.grass.labels import COLUMNS, labels_option, listed_files, open_labels, truth_option
from chdet.grass.modules import classify, detect
from chdet.grass.outputs import check_new_vectors
from chdet.parallel.resources import ClusterResources
from chdet.workflows.assess import assess, find_footprints
from chdet.workflows.damage_settings import (
    ORANGE_INPUTS,
    ClassifySettings,
    MeasureSettings,
    Printing,
)
from chdet.workflows.report_settings import ReportSettings


@dataclass(frozen=True, kw_only=True)
class Maps(detect.Maps):
    footprints: str = option(
        "",
        "Without them, buildings are extracted from the before image",
        "Required",
        label="Building footprints",
        standard="G_OPT_V_INPUT",
        grass={"guidependency": f"layer,{COLUMNS}"},
    )
    report: str = option(
        "", "HTML file for the report and review page", "Required", standard="G_OPT_F_OUTPUT"
    )
    labels: str = labels_option()
    truth: str = truth_option()


INTERFACE = Interface(
    "Maps destroyed buildings from an image and footprints, in one step.",
    ("imagery", "damage assessment", "buildings", "change detection"),
    (Maps, MeasureSettings, ClassifySettings, Printing, ClusterResources),
    rules=(
        "exclusive: model,columns",
        "requires: orange_workflow,orange_table",
        "required: footprints,before",
    ),
    changes={
        "output": {"description": "Name for the damage map"},
        "before": {"guisection": "Required"},
        "layer": {"guidependency": COLUMNS},
    },
    left_out=ORANGE_INPUTS,
    last_section=PUBLISHED,
)


def run(
    maps: Maps,
    measuring: MeasureSettings,
    classifying: ClassifySettings,
    printing: Printing,
    resources: ClusterResources,
    progress: Progress,
) -> None:
    classifying, truth = classify.resolve_truth(classifying, maps.truth)
    read = [*listed_files(maps.labels), *listed_files(truth)]
    detect.check_outputs(maps, measuring)
    check_new_vectors([maps.output, maps.walls], read)
    check_distinct(classifying.files | ({"report": maps.report} if maps.report else {}), read)
    sources, said, known = detect.open_images(maps), open_labels(maps.labels), open_labels(truth)
    stages = progress.split(0 if maps.footprints else 6, 3, 1 if maps.report else 0)
    with contextlib.ExitStack() as stack:
        name, layer = maps.footprints, maps.layer
        if not name:
            found = find_footprints(sources, resources, stages[0])
            name, layer = stack.enter_context(commands.temporary_map("vector")), "1"
            vectors.write_features(name, found.shapes, found.table)
        footprints = vectors.read_footprints(name, layer)
        measured, result = assess(
            footprints, sources, measuring, classifying, resources, stages[1], said, known
        )
        classify.write(vectors.open_vector(name, layer), maps.output, result, classifying)
    summary.show(result.summary, printing.format)
    detect.write_evidence(maps, sources, measured, measuring)
    if maps.report:
        from chdet.grass.modules import report

        shown = {"image": maps.input, "before": maps.before, "layer": layer}
        report.write(
            footprints.with_table(result.table, f"<{maps.output}>"),
            report.Maps.pick({"input": maps.output, "output": maps.report, **shown}),
            ReportSettings(seed=classifying.seed),
            resources,
            stages[2],
        )
