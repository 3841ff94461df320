"""What the algorithms share: their names and help, and QGIS's layers as the command's files."""

import json
import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterString,
    QgsProcessingUtils,
    QgsProviderRegistry,
)

from . import command

FORMATS = ["gpkg", "shp", "geojson", "fgb"]  # other layers are exported first


class Algorithm(QgsProcessingAlgorithm):
    """Its id is the class's name, and its help the class's docstring."""

    title = ""

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        paragraphs = (type(self).__doc__ or "").split("\n\n")
        return "\n".join(" ".join(paragraph.split()) for paragraph in paragraphs)

    def createInstance(self) -> "Algorithm":
        return type(self)()

    def add(self, parameter: Any, about: str, advanced: bool = False) -> None:
        parameter.setHelp(about)
        if advanced:
            parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.FlagAdvanced)
        self.addParameter(parameter)


class CommandAlgorithm(Algorithm):
    """Runs one subcommand of chdet."""

    subcommand = ""

    def add_more_options(self, example: str) -> None:
        self.add(
            QgsProcessingParameterString("OPTIONS", "More options", optional=True),
            f"Any option of chdet {self.subcommand}, such as {example}. Messages name them so.",
            advanced=True,
        )

    def prepareAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> bool:
        """Look at the project's layers, which only the main thread may do."""
        layers = context.project().mapLayers().values() if context.project() else []
        self.open_files = {Path(path).resolve() for path in map(_file_of, layers) if path}
        for name in ("INPUT", "FOOTPRINTS", "ZONES", "EXAMPLES"):
            if self.parameterDefinition(name) and parameters.get(name):
                layer = self.parameterAsVectorLayer(parameters, name, context)
                # The command reads files, in which the latest labels would be missing.
                if layer and layer.isModified():
                    raise QgsProcessingException(
                        f"{layer.name()} has unsaved edits. Save them, and run again."
                    )
        return True

    def processAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> dict[str, Any]:
        program, job = command.find_command(), Job(self, parameters, context, feedback)
        self.fill(job)
        # A backslash is no escape here, since Windows's paths are full of them.
        typed = re.findall(r'(?:[^\s"]|"[^"]*")+', job.text("OPTIONS"))
        more = [word.replace('"', "") for word in typed]
        words = [program, self.subcommand, *job.words, "--progress=lines", *more]
        printed = command.run(words, feedback)
        feedback.setProgress(100)
        if "--format=json" in job.words:
            counts = json.loads(printed)["counts"]
            return job.outputs | {state.upper(): count for state, count in counts.items()}
        feedback.pushInfo(printed)
        return job.outputs

    def fill(self, job: "Job") -> None:
        raise NotImplementedError


class Job:
    """The command's arguments, gathered from the parameters. With no flag, one is positional."""

    def __init__(
        self,
        algorithm: CommandAlgorithm,
        parameters: dict,
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> None:
        self.algorithm, self.parameters = algorithm, parameters
        self.context, self.feedback = context, feedback
        self.words: list[str] = []
        self.outputs: dict[str, Any] = {}
        self._positional = 0

    def add(self, flag: str, value: str) -> None:
        if value and flag:
            self.words.append(f"{flag}={value}")
        elif value:
            self.words.insert(self._positional, value)
            self._positional += 1

    def text(self, name: str) -> str:
        return self.algorithm.parameterAsString(self.parameters, name, self.context)

    def image(self, name: str, flag: str = "") -> None:
        layer = self.algorithm.parameterAsRasterLayer(self.parameters, name, self.context)
        if not layer:
            return
        if layer.providerType() != "gdal":
            raise QgsProcessingException(
                f"{layer.name()} is a map service. Export it as a GeoTIFF, and use that."
            )
        self.add(flag, layer.source())
        if (crs := _assigned_crs(layer)) and layer.dataProvider().crs().isValid():
            raise QgsProcessingException(
                f"{layer.name()} has another CRS in QGIS than in its file. Write the right one "
                'into the file with "Assign projection".'
            )
        self.add("--image-crs", crs)

    def footprints(self, name: str) -> None:
        if not self.parameters.get(name):
            return
        path, layer_name = self.algorithm.parameterAsCompatibleSourceLayerPathAndLayerName(
            self.parameters, name, self.context, FORMATS, "gpkg", self.feedback
        )
        self.add("", path)
        self.add("--layer", layer_name)
        if layer := self.algorithm.parameterAsVectorLayer(self.parameters, name, self.context):
            self.add("--footprints-crs", _assigned_crs(layer))

    def areas(self, name: str, flag: str) -> None:
        if self.parameters.get(name):
            path = self.algorithm.parameterAsCompatibleSourceLayerPath(
                self.parameters, name, self.context, FORMATS, "gpkg", self.feedback
            )
            self.add(flag, path)

    def result(self, name: str) -> None:
        """Pass the layer's own file, since a copy would lack chdet's record of its columns."""
        layer = self.algorithm.parameterAsVectorLayer(self.parameters, name, self.context)
        if layer.providerType() != "ogr":
            raise QgsProcessingException(
                f"{layer.name()} is no file. Choose the damage map as chdet wrote it."
            )
        if layer.subsetString():
            self.feedback.pushWarning(f"The filter of {layer.name()} is ignored: all is used.")
        self.add("", _file_of(layer))

    def output_file(self, name: str, flag: str) -> None:
        if path := self.algorithm.parameterAsFileOutput(self.parameters, name, self.context):
            self.outputs[name] = path
            self.add(flag, path)

    def output_map(self, name: str) -> None:
        path = self.algorithm.parameterAsOutputLayer(self.parameters, name, self.context)
        if Path(path).resolve() in self.algorithm.open_files:
            raise QgsProcessingException(
                f"{path} is open in QGIS, which would go on showing the earlier map. Choose "
                "another name."
            )
        if Path(path).parent.parent == Path(QgsProcessingUtils.tempFolder()):
            self.feedback.pushWarning(
                "This map is a temporary file, which goes away with its labels when QGIS closes."
            )
        self.outputs[name] = path
        self.add("--output", path)
        if self.context.willLoadLayerOnCompletion(path):
            self.context.layerToLoadOnCompletionDetails(path).setPostProcessor(_Styler.new())


class _Styler(QgsProcessingLayerPostProcessorInterface):
    """Processing opens its results without the style that their files hold."""

    _alive: "list[_Styler]" = []  # noqa: RUF012  (QGIS keeps no reference to the Python half)

    @classmethod
    def new(cls) -> "_Styler":
        cls._alive.append(cls())
        return cls._alive[-1]

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


def _file_of(layer: QgsMapLayer) -> str:
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return parts.get("path") or ""


def _assigned_crs(layer: QgsMapLayer) -> str:
    """Return the CRS that the user gave a layer in QGIS, if it is not the file's."""
    crs = layer.crs()
    differs = crs.isValid() and crs != layer.dataProvider().crs()
    return (crs.authid() if crs.authid().startswith("EPSG") else crs.toWkt()) if differs else ""
