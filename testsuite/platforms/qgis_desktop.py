"""Do in QGIS's own Python what an analyst does on the desktop, and print what was seen as JSON.

Run it in a folder with the synthetic town. It leaves map.png, table.png and form.png there.
"""

import json
import os
import sys

from qgis.core import (
    QgsApplication,
    QgsFeatureRequest,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.gui import QgsAttributeForm, QgsDualView, QgsGui, QgsMapCanvas
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtWidgets import QComboBox

PICKED = {1: "Destroyed", 2: "Destroyed", 3: "Standing", 4: "Standing", 5: "Cannot tell"}


def load(algorithm, feedback=None, **parameters):
    """Run an algorithm and open its map, as its dialog does."""
    import processing

    before = set(QgsProject.instance().mapLayers())
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    processing.runAndLoadResults(algorithm, parameters, feedback, context)
    (new,) = set(QgsProject.instance().mapLayers()) - before
    return QgsProject.instance().mapLayer(new)


def refusal(algorithm, feedback=None, **parameters):
    import processing

    feedback = feedback or QgsProcessingFeedback()
    try:
        processing.run(algorithm, parameters, feedback=feedback)
    except QgsProcessingException as error:
        return f"{error} {feedback.textLog()}"
    return ""


def render(layers, name):
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[-1].crs())
    settings.setExtent(layers[-1].extent())
    settings.setOutputSize(QSize(2 * layers[-1].width(), 2 * layers[-1].height()))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(name)


def table_headings(layer):
    view, canvas = QgsDualView(), QgsMapCanvas()
    view.init(layer, canvas)
    view.setAttributeTableConfig(layer.attributeTableConfig())
    view.setView(QgsDualView.AttributeTable)
    view.resize(1100, 260)
    view.grab().save("table.png")
    model = view.tableView().model()
    return [model.headerData(n, Qt.Horizontal) for n in range(model.columnCount())]


def pick_labels(layer):
    layer.startEditing()
    for number, text in PICKED.items():
        form = QgsAttributeForm(layer, layer.getFeature(number))
        box = form.findChild(QComboBox, "answer")
        box.setCurrentIndex(box.findText(text))
        assert form.save()
        form.resize(420, 420)
        form.grab().save("form.png")
    return [box.itemText(n) for n in range(box.count())]


def cancel():
    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(feedback.cancel)
    files = {"IMAGE": "post.tif", "FOOTPRINTS": "footprints.gpkg", "OUTPUT": "cancelled.gpkg"}
    return refusal("chdet:assess", feedback, **files)


def main():
    from processing.core.Processing import Processing

    Processing.initialize()
    QgsGui.editorWidgetRegistry().initEditors()
    sys.path.insert(0, os.environ["QGIS_PLUGINPATH"])
    import chdet_qgis

    plugin = chdet_qgis.classFactory(None)
    plugin.initGui()
    image, feedback, progress = QgsRasterLayer("post.tif"), QgsProcessingFeedback(), []
    feedback.progressChanged.connect(progress.append)
    # In memory, as a layer that has just been digitised or downloaded is.
    source = QgsVectorLayer("footprints.gpkg")
    footprints = source.materialize(QgsFeatureRequest())
    damage = load("chdet:assess", feedback, IMAGE=image, FOOTPRINTS=footprints, OUTPUT="first.gpkg")
    render([image], "image.png")
    render([damage, image], "map.png")
    seen = {"progress": progress, "choices": pick_labels(damage)}
    seen["unsaved"] = refusal("chdet:relearn", INPUT=damage.id(), OUTPUT="second.gpkg")
    assert damage.commitChanges()
    seen["open"] = refusal("chdet:relearn", INPUT=damage, OUTPUT="first.gpkg")
    relearnt = load("chdet:relearn", INPUT=damage, OUTPUT="second.gpkg")
    seen |= {"headings": table_headings(relearnt), "cancelled": cancel()}
    render([relearnt, image], "relearnt.png")
    plugin.unload()
    print(json.dumps(seen), flush=True)
    os._exit(0)  # QGIS without its window is apt to crash as it tidies up


if __name__ == "__main__":
    application = QgsApplication([], True)
    application.initQgis()
    main()
