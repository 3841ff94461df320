"""Relearn a damage map from labels, with the classifier of v.chdet.classify."""

from dataclasses import replace
from typing import Any

import numpy as np

from chdet.core.errors import InputError
from chdet.core.layer import Layer
from chdet.core.states import DESTROYED, STANDING
from chdet.damage.labels.labels import Labels
from chdet.damage.models.design import reuse_design
from chdet.report.findings import Findings
from chdet.workflows import features
from chdet.workflows.classify import TRUTH, Inputs, classify
from chdet.workflows.damage_settings import ClassifySettings
from chdet.workflows.findings import with_labels
from chdet.workflows.report_settings import ReviewSettings


class Learner:
    """Keeps the map's threshold and columns, and its method if that learns from labels."""

    def __init__(self, buildings: Layer, first: Findings, settings: ReviewSettings) -> None:
        table = first.table
        facts, measured = table.record["classify"], features.measured_columns(table)
        learns = facts.get("method") in ("auto", "knn", "svm")
        columns = [name for name in facts.get("columns") or [] if name in table]
        if not (columns or measured):
            raise InputError(
                f"{buildings.name} holds no features to learn from. Give the result of an "
                "assessment, as it was written."
            )
        keys = ("id_column", "truth_column", "critical_column")
        self._buildings, self._first = buildings.with_table(table), first
        self._design: dict[str, Any] = {}
        # A truth that came as a file is kept only if it is given again.
        self._truth = None
        if TRUTH in table.ours("classify"):
            sources = np.full(len(table), "file", object)
            self._truth = replace(
                Labels.none(len(table)), states=table.texts(TRUTH), sources=sources
            )
        self._settings = ClassifySettings.pick(
            {
                "method": facts["method"] if learns else "auto",
                "columns": columns if learns or not measured else (),
                "threshold": facts.get("threshold"),
                "label_map": facts.get("label_map"),
                "smoothing": settings.smoothing,
                "weights": settings.weights,
                **{key: facts[key] for key in keys if facts.get(key, "") in table},
            }
        )

    def warm_up(self) -> None:
        """Load the libraries and make the design, so that the first label need not wait."""
        labels = Labels.none(len(self._first.table))
        rows = np.flatnonzero(~np.isnan(self._first.numbers("p_model")))[:2]
        labels.states[rows] = (DESTROYED, STANDING)[: len(rows)]
        self.learn(labels)

    def learn(self, labels: Labels) -> tuple[Findings, str]:
        """Return the findings, and why the labels could not be learnt from, if so."""
        inputs = Inputs(labels, self._truth, self._first.critical, None)
        try:
            with reuse_design(self._design):
                table = classify(self._buildings, self._settings, inputs).table
        except InputError as error:  # such as that all labels so far are of one class
            return with_labels(self._first, labels), str(error).partition(", or use method=")[0]
        return replace(self._first, table=table, unlearnt=0), ""
