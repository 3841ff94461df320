"""What the jobs of the Python API return."""

import contextlib
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chdet.api import inputs
from chdet.core.errors import InputError, require
from chdet.core.files import check_distinct, is_same_file, staged_file
from chdet.core.layer import Layer
from chdet.core.progress import NO_PROGRESS, Callback, Progress
from chdet.core.table import Table
from chdet.damage.validation import summary
from chdet.io import outputs, results
from chdet.io.settings import ImagePairSettings
from chdet.io.vectors import VectorFile
from chdet.parallel.resources import Resources
from chdet.workflows.classify import Classified, stage_side_files
from chdet.workflows.damage_settings import ClassifySettings
from chdet.workflows.extracted_map import describe_extracted
from chdet.workflows.report_settings import ReportSettings

if TYPE_CHECKING:
    from chdet.imagery.source import Source
    from chdet.workflows.report import ReportInputs

File = str | os.PathLike


class Result:
    """One row for each building, with the user's own geometry and columns.

    Its methods replace a file only if chdet wrote it and nobody has edited it since, unless
    `overwrite` is true.
    """

    def __init__(
        self,
        features: VectorFile,
        table: Table,
        fitted: tuple[Classified, ClassifySettings] | None = None,
        images: "tuple[Source | None, Source | None]" = (None, None),
    ) -> None:
        self._features, self._table, self._fitted, self._images = features, table, fitted, images
        self._name = features.name if features.table.ours("classify") else "damage.gpkg"

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        return f"<chdet.Result of {len(self):,} buildings: {self.counts}>"

    @property
    def counts(self) -> dict[str, int]:
        """The number of buildings that are destroyed, standing and unknown."""
        if "state" not in self._table.ours("classify"):
            return {"destroyed": 0, "standing": 0, "unknown": len(self)}
        return summary.counts(self._table.texts("state"))

    @property
    def warnings(self) -> list[str]:
        """The doubts about this map, which its report shows too."""
        return self._table.warnings()

    @property
    def summary(self) -> dict[str, Any]:
        """What the command prints with `--format json`."""
        if self._fitted:
            return self._fitted[0].summary
        known = {"counts": self.counts, "warnings": self.warnings}
        if "state" in self._table.ours("classify"):
            known |= describe_extracted(self._layer(), self._table.texts("state"))
        return known

    def to_file(self, path: File, *, overwrite: bool = False) -> None:
        """Write a GeoPackage, GeoJSON or Shapefile, by the name's ending."""
        path, source = Path(path), self._features.path
        in_place = bool(source and is_same_file(path, source))
        # Only a result may be replaced by its own successor.
        is_result = bool(self._features.table.ours("detect", "classify"))
        check_distinct({"output": path}, [path] if in_place and not is_result else [])
        if not overwrite:
            outputs.check_result(path, in_place)
            if not in_place:
                outputs.keep_unsealed(path)
        results.write_result(self._features, self._table, path)
        self._name = path.name

    def to_geopandas(self) -> Any:
        """Return a GeoDataFrame, whose index is the id that label files use by default."""
        geopandas = require("geopandas")
        frame = results.result_columns(self._features, self._table).to_pandas()
        frame.index = self._table.cats
        name = "geometry_" if "geometry" in frame else "geometry"
        frame[name] = self._features.shapes
        return geopandas.GeoDataFrame(frame, geometry=name, crs=self._features.crs or None)

    def save_model(self, path: File, *, overwrite: bool = False) -> None:
        """Save the model, for `model=` of a later job."""
        self._write_side_files(overwrite, save_model=path)

    def to_orange(self, table: File, workflow: File = "", *, overwrite: bool = False) -> None:
        """Write the features as an Orange table (.tab), and a workflow (.ows) that opens it."""
        self._write_side_files(overwrite, orange_table=table, orange_workflow=workflow)

    def report(
        self,
        path: File | None = None,
        *,
        image: Any = None,
        before: Any = None,
        zones: Any = None,
        labels: Any = None,
        overwrite: bool = False,
        progress: Callback | None = None,
        **options: Any,
    ) -> dict[str, Any]:
        """Write the report and review page as one HTML file, and return its figures.

        The images are by default those that were assessed. `zones` are areas to count by.
        `labels` decide their own buildings, with no relearning. The options are those of
        `chdet report`, and include the files to hand over, such as `sheet` and `kmz`. With no
        `path`, only those are written.
        """
        from chdet.io.deliverables import check_deliverables
        from chdet.workflows.report import ReportInputs

        inputs.check_keys(options, (ReportSettings, ImagePairSettings, Resources))
        settings, buildings = ReportSettings.pick(options), self._layer()
        page = os.fspath(path or "")
        self._check_files(({"report": page} if page else {}) | settings.files, overwrite)
        check_deliverables(settings.files, buildings.crs)
        after, earlier = self._images
        if image is not None:
            after, earlier = inputs.open_pair(image, before, ImagePairSettings.pick(options))
        elif before is not None:
            raise InputError("The before image is shown beside the other. Give image= too.")
        areas = None if zones is None else inputs.open_layer(zones, buildings.crs)
        given = ReportInputs(after, earlier, areas, inputs.open_labels(labels, buildings.crs))
        resources = Resources.pick(options)
        return self._write_report(page, given, settings, resources, Progress(progress))

    def _write_report(
        self,
        page: str,
        given: "ReportInputs",
        settings: ReportSettings,
        resources: Resources,
        progress: Progress = NO_PROGRESS,
    ) -> dict[str, Any]:
        from chdet.io.deliverables import stage_deliverables
        from chdet.workflows.report import make_report

        report = make_report(self._layer(), given, settings, resources, page, progress)
        delivered = settings.files, settings.scheme, settings.keep_features, report.about
        with stage_deliverables(report.buildings, *delivered), contextlib.ExitStack() as files:
            for name, content in report.contents.items():
                files.enter_context(staged_file(name)).write_bytes(content)
        return report.summary

    def _layer(self) -> Layer:
        return self._features.layer().with_table(self._table, self._name)

    def _as_footprints(self) -> VectorFile:
        return replace(self._features, table=self._table)

    def _check_files(self, files: dict[str, str], overwrite: bool) -> None:
        check_distinct(files, [self._features.path] if self._features.path else [])
        for key, path in {} if overwrite else files.items():
            outputs.check_replaceable(key, path)

    def _write_side_files(self, overwrite: bool, **files: Any) -> None:
        if not self._fitted:
            raise InputError("This result holds no model. Classify it first.")
        settings = replace(self._fitted[1], **files)
        self._check_files(settings.files, overwrite)
        with stage_side_files(self._fitted[0], settings):
            pass
