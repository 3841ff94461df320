"""The four jobs. Each class's docstring is the help beside its dialog."""

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterVectorDestination,
    QgsProcessingParameterVectorLayer,
)

from .base import Algorithm, CommandAlgorithm, Job

POLYGONS = [QgsProcessing.TypeVectorPolygon]
ANY_SHAPE = [QgsProcessing.TypeVectorAnyGeometry]
HTML = "HTML files (*.html)"


class Assess(CommandAlgorithm):
    """Tells destroyed from standing buildings, from an image taken after the event.

    Orange is destroyed, blue is standing, and grey could not be seen. Standing does not mean
    undamaged.

    A map without labels is a first look. Label about 100 buildings, in the report or in the map's
    column "Your label", and run "Relearn from labels".
    """

    title, subcommand = "Assess building damage", "assess"

    def initAlgorithm(self, config: Any = None) -> None:
        _add_images(self, optional=False)
        self.add(
            QgsProcessingParameterFeatureSource(
                "FOOTPRINTS", "Building footprints", ANY_SHAPE, optional=True
            ),
            "Without them, the buildings are found in the image before the event.",
        )
        _add_labels(self)
        self.add_more_options("--max-shift 30")
        _add_damage_map(self)
        self.add(
            QgsProcessingParameterFileDestination("REPORT", "Report", HTML, optional=True),
            "One page with the counts, the map, and the buildings to review.",
        )

    def fill(self, job: Job) -> None:
        job.image("IMAGE")
        job.footprints("FOOTPRINTS")
        job.image("BEFORE", "--before")
        job.add("--labels", job.text("LABELS"))
        job.output_map("OUTPUT")
        job.output_file("REPORT", "--report")
        job.add("--format", "json")


class Relearn(CommandAlgorithm):
    """Learns from your labels, and classifies all buildings again. It reads no image.

    To label in QGIS, toggle editing of the damage map, choose from the drop-down "Your label",
    and save the edits. Begin with the lowest numbers in "Review order".

    The new map holds all labels so far, so go on labelling in that one.
    """

    title, subcommand = "Relearn from labels", "classify"

    def initAlgorithm(self, config: Any = None) -> None:
        _add_earlier_map(self)
        _add_labels(self)
        self.add_more_options("--threshold 0.4")
        _add_damage_map(self, "Relearnt damage map")

    def fill(self, job: Job) -> None:
        job.result("INPUT")
        job.add("--labels", job.text("LABELS"))
        job.output_map("OUTPUT")
        job.add("--format", "json")


class Report(CommandAlgorithm):
    """Writes a damage map's report: one page that opens offline and can be forwarded.

    It holds the counts, every doubt about the map, and the buildings to review and to audit.
    Give the images, or it has no pictures to review.
    """

    title, subcommand = "Write a report", "report"

    def initAlgorithm(self, config: Any = None) -> None:
        _add_earlier_map(self)
        _add_images(self, optional=True)
        self.add(
            QgsProcessingParameterFeatureSource("ZONES", "Zones", POLYGONS, optional=True),
            "Areas to count by, such as districts.",
        )
        self.add(
            QgsProcessingParameterField("ZONE_FIELD", "Zones' names", None, "ZONES", optional=True),
            "The column that names each zone.",
        )
        self.add_more_options('--title "North district"')
        self.add(
            QgsProcessingParameterFileDestination("OUTPUT", "Report", HTML),
            "The page to open in a browser.",
        )
        self.add(
            QgsProcessingParameterFileDestination(
                "SHEET", "Map sheet", "PDF files (*.pdf)", optional=True, createByDefault=False
            ),
            "The map on one page, to print.",
        )

    def fill(self, job: Job) -> None:
        job.result("INPUT")
        job.image("IMAGE", "--image")
        job.image("BEFORE", "--before")
        job.areas("ZONES", "--zones")
        job.add("--zone-column", job.text("ZONE_FIELD"))
        job.output_file("OUTPUT", "--output")
        job.output_file("SHEET", "--sheet")


class Extract(CommandAlgorithm):
    """Finds the buildings in an image, where no map of them exists.

    Use an image from before the event, since a destroyed building may have no roof to find.
    Mapped footprints, where there are any, give a better damage map.
    """

    title, subcommand = "Extract buildings", "extract"

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(QgsProcessingParameterRasterLayer("IMAGE", "Image"), "Pixels of 1 m or finer.")
        self.add(
            QgsProcessingParameterFeatureSource("EXAMPLES", "Examples", POLYGONS, optional=True),
            "Some outlines that fit roofs in this image, to learn from.",
        )
        self.add_more_options("--min-area 20")
        self.add(
            QgsProcessingParameterVectorDestination("OUTPUT", "Buildings", POLYGONS[0]),
            "One outline for each building.",
        )

    def fill(self, job: Job) -> None:
        job.image("IMAGE")
        job.areas("EXAMPLES", "--examples")
        job.output_map("OUTPUT")


def _add_images(algorithm: Algorithm, optional: bool) -> None:
    algorithm.add(
        QgsProcessingParameterRasterLayer("IMAGE", "Image after the event", optional=optional),
        "In colour or grey, with pixels of 1 m or finer.",
    )
    algorithm.add(
        QgsProcessingParameterRasterLayer("BEFORE", "Image before the event", optional=True),
        "It shows what has changed.",
    )


def _add_labels(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterFile("LABELS", "Label file", optional=True),
        "The CSV file that the report saves, or points with a column named label.",
    )


def _add_earlier_map(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterVectorLayer("INPUT", "Damage map", ANY_SHAPE),
        "As chdet wrote it, with any labels that you have saved in it.",
    )


def _add_damage_map(algorithm: Algorithm, title: str = "Damage map") -> None:
    algorithm.add(
        QgsProcessingParameterVectorDestination("OUTPUT", title, ANY_SHAPE[0]),
        "A GeoPackage carries the colours and the drop-down. Other formats do not.",
    )
    for state in ("destroyed", "standing", "unknown"):
        algorithm.addOutput(QgsProcessingOutputNumber(state.upper(), f"Buildings {state}"))
