"""A workflow for Orange's canvas: rank, scatter plot, test and score, predict and save."""

import base64
import os
import pickle
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

# Title: widget, place on the canvas, settings.
NODES: dict[str, tuple[str, tuple[int, int], dict[str, Any]]] = {
    "File": ("data.owfile.OWFile", (60, 280), {}),
    "Rank": ("data.owrank.OWRank", (260, 60), {}),
    "Scatter Plot": ("visualize.owscatterplot.OWScatterPlot", (460, 60), {}),
    "kNN": ("model.owknn.OWKNNLearner", (440, 165), {"n_neighbors": 5, "weight_index": 1}),
    "SVM": ("model.owsvm.OWSVM", (440, 350), {"max_iter": 100_000}),
    "Normalize": (
        "data.owpreprocess.OWPreprocess",
        (280, 165),
        {
            "storedsettings": {
                "name": "",
                "preprocessors": [
                    ("orange.preprocess.impute", {}),
                    ("orange.preprocess.scale", {}),
                ],
            },
            "__version__": 2,
        },
    ),
    "Test and Score": ("evaluate.owtestandscore.OWTestAndScore", (640, 280), {}),
    "Confusion Matrix": ("evaluate.owconfusionmatrix.OWConfusionMatrix", (820, 280), {}),
    "Predictions": ("evaluate.owpredictions.OWPredictions", (640, 500), {}),
    "Save Data": ("data.owsave.OWSave", (820, 500), {}),
}
LINKS = (
    ("File", "Data", "Rank", "Data"),
    ("Rank", "Reduced Data", "Scatter Plot", "Data"),
    ("File", "Data", "Test and Score", "Data"),
    ("Normalize", "Preprocessor", "kNN", "Preprocessor"),
    ("kNN", "Learner", "Test and Score", "Learner"),
    ("SVM", "Learner", "Test and Score", "Learner"),
    ("Test and Score", "Evaluation Results", "Confusion Matrix", "Evaluation Results"),
    ("File", "Data", "SVM", "Data"),
    ("File", "Data", "Predictions", "Data"),
    ("SVM", "Model", "Predictions", "Predictors"),
    ("Predictions", "Predictions", "Save Data", "Data"),
)


def workflow(table: Path, folder: Path) -> bytes:
    """Return the .ows file for a table. Saved in `folder`, it finds it even if both move."""
    add = ElementTree.SubElement
    scheme = ElementTree.Element("scheme", version="2.0", title="Building damage", description="")
    nodes, links, properties = (add(scheme, tag) for tag in ("nodes", "links", "node_properties"))
    ids = {title: str(index) for index, title in enumerate(NODES)}
    for title, (widget, place, settings) in NODES.items():
        described = {"qualified_name": f"Orange.widgets.{widget}", "project_name": "Orange3"}
        add(nodes, "node", described, id=ids[title], name=title, title=title, position=str(place))
        kind, text = "literal", repr(settings)
        if title == "File":
            kind, text = "pickle", base64.encodebytes(_file_settings(table, folder)).decode()
        add(properties, "properties", node_id=ids[title], format=kind).text = text
    for index, (source, output, sink, input_) in enumerate(LINKS):
        ends = {"source_node_id": ids[source], "sink_node_id": ids[sink], "enabled": "true"}
        add(links, "link", ends, id=str(index), source_channel=output, sink_channel=input_)
    ElementTree.indent(scheme)
    return ElementTree.tostring(scheme, "utf-8", xml_declaration=True)


def _file_settings(table: Path, folder: Path) -> bytes:
    """Return {"recent_paths": [RecentPath(...)]}, pickled: the File widget takes no other form.

    The pickle is put together here because importing that class would need Qt.
    """

    def pickled(value: Any) -> bytes:
        return pickle.dumps(value, protocol=0).removesuffix(pickle.STOP)

    try:
        where = str(table.absolute()), "basedir", os.path.relpath(table, folder)
    except ValueError:  # on another drive
        where = str(table.absolute()), None, None  # type: ignore[assignment]
    path = b"corangewidget.utils.filedialogs\nRecentPath\n" + pickled(where) + pickle.REDUCE
    paths = pickle.MARK + path + pickle.LIST
    return pickle.MARK + pickled("recent_paths") + paths + pickle.DICT + pickle.STOP
