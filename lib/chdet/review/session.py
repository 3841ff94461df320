"""One live review: its labels, its newest model, and the work that follows them.

The server's threads only record labels and read. `work` does all that takes time.
"""

import hashlib
import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from chdet.core.errors import ChdetError, InputError
from chdet.core.layer import Layer
from chdet.core.messages import inform, warn
from chdet.core.table import Table
from chdet.damage.labels.label_file import SOURCES
from chdet.damage.labels.labels import Labels
from chdet.report import page, texts
from chdet.report.explanation import explain
from chdet.report.findings import Findings
from chdet.review.journal import WORDS, LabelStore, Step, as_labels
from chdet.review.learner import Learner
from chdet.review.quality import assess_quality
from chdet.workflows.report import ReportInputs, lay_out, summarise
from chdet.workflows.report_settings import ReportSettings, ReviewSettings

Write = Callable[[Table], Sequence[str]]
"""Writes the result and the deliverables, and returns their names."""
QUEUE = 100  # buildings, unless review_size= is more; the queue follows the model


@dataclass(frozen=True)
class Snapshot:
    """The map after learning the labels up to a revision."""

    revision: int
    findings: Findings
    quality: float
    for_page: dict[str, Any]


class Session:
    def __init__(
        self,
        buildings: Layer,
        inputs: ReportInputs,
        settings: ReportSettings,
        reviewing: ReviewSettings,
        write: Write,
    ) -> None:
        if not inputs.after:
            raise InputError("A review needs the image after the event. Give it as image=.")
        self.first, self.layout = lay_out(buildings, inputs, settings)
        self._settings, self._write = settings, write
        self.learner = Learner(buildings, self.first, reviewing)
        ids, column = self.first.ids, self.first.id_column_in_files
        self.store = LabelStore(Path(reviewing.label_file), ids, column, self._fingerprint())
        self._steps = self.store.read()
        self._earlier = self._labels_of_map()
        # Something that the map has not learnt yet is a revision of its own.
        self._revision = int(bool(self._steps or self.first.unlearnt))
        self._seen: set[str] = set()
        self._changed, self._writes = threading.Condition(), list[Future[str]]()
        self._audit: dict[int, float] = {}
        self._audit_revision = -1
        self._predicted = np.where(self.first.said == "", self.first.numbers("p_model"), np.nan)
        for step in self._steps:
            self._predicted[step.rows] = step.predicted
        self.snapshot = self._snapshot(0, self.first, [], "")

    @property
    def journal(self) -> dict[str, Any]:
        keys = ("id", "rows", "state", "source")
        with self._changed:
            steps = [{key: getattr(step, key) for key in keys} for step in self._steps]
            return {"revision": self._revision, "steps": steps}

    def apply(self, actions: Any) -> None:
        """Take labels and undos, all or none, and return once they are on disk.

        An action that was taken before is passed over.
        """
        if not isinstance(actions, list) or not all(map(self._is_sound, actions)):
            raise ValueError("The page sent something that is no label. Reload it.")
        with self._changed:
            steps = self._steps
            if not (new := {each["id"]: each for each in actions if each["id"] not in self._seen}):
                return
            for action in new.values():
                if "undo" in action:
                    steps = [step for step in steps if step.id != action["undo"]]
                else:
                    steps = [*steps, self._step_of(action, steps)]
            self.store.write(steps)
            self._steps, self._revision = steps, self._revision + 1
            self._seen |= new.keys()
            self._changed.notify_all()

    def audit_sample(self) -> list[tuple[int, float]]:
        """Return rows and weights. Once it is begun, a sample stays until it is used up."""
        with self._changed:
            labels = as_labels(self._steps, len(self.first.table))
            rows = list(self._audit)
            begun, used_up = (labels.sources[rows] == "audit").any(), labels.labelled[rows].all()
            if used_up or not (begun or self._audit_revision == self._revision):
                free = self.layout.outlines.drawn & ~labels.labelled
                size, seed = self._settings.audit_size, self._settings.seed
                drawn, weights = self.snapshot.findings.audit_sample(size, seed, free)
                # An undo may still return to a building of the last sample.
                self._audit = self._audit if begun else {}
                self._audit |= zip(drawn.tolist(), weights.round(4).tolist(), strict=True)
                self._audit_revision = self._revision
            return list(self._audit.items())

    def await_model(self, after: int, seconds: float) -> Snapshot | None:
        with self._changed:
            newer = self._changed.wait_for(lambda: self.snapshot.revision > after, seconds)
            return self.snapshot if newer else None

    def ask_to_write(self) -> Future[str]:
        with self._changed:
            self._writes.append(future := Future[str]())
            self._changed.notify_all()
            return future

    def work(self, seconds: float = 0) -> None:
        """Learn the newest labels, and then write if that was asked. Wait so long for either."""
        with self._changed:
            self._changed.wait_for(
                lambda: self._writes or self._revision > self.snapshot.revision, seconds
            )
            revision, steps, writes, self._writes = self._revision, self._steps, self._writes, []
        if revision > self.snapshot.revision:
            labels = self._earlier.updated(as_labels(steps, len(self.first.table)))
            findings, hindrance = self.learner.learn(labels)
            snapshot = self._snapshot(revision, findings, steps, hindrance)
            with self._changed:
                np.copyto(self._predicted, findings.numbers("p_model"), where=~labels.labelled)
                self.snapshot = snapshot
                self._changed.notify_all()
        for future in writes:
            try:
                message = f"Wrote {', '.join(self._write(self.snapshot.findings.table))}."
                inform(message)
                future.set_result(message)
            except (ChdetError, OSError) as error:
                future.set_exception(error)

    def _snapshot(
        self, revision: int, findings: Findings, steps: Sequence[Step], hindrance: str
    ) -> Snapshot:
        summary = summarise(findings, self.layout)
        if hindrance:
            summary["warnings"].append(f"The model has not relearnt. {hindrance.rstrip('.')}.")
        values = texts.describe(findings, self.layout.about)
        values["quality"] = quality = assess_quality(steps, findings)
        size = max(self._settings.review_size, QUEUE)
        for_page = {
            "learnt": revision,
            "buildings": page.judgements(findings) | {"why": explain(findings)},
            "review": findings.review_queue(size, self.layout.outlines.drawn),
            "parts": {
                name: page.render_part(name, summary, **values)
                for name in ("figures", "tables", "quality")
            },
        }
        return Snapshot(revision, findings, quality.now, for_page)

    def _is_sound(self, action: Any) -> bool:
        if not isinstance(action, dict) or not isinstance(action.get("id"), str):
            return False
        if "undo" in action:
            return isinstance(action["undo"], str)
        rows, source, count = action.get("rows"), action.get("source"), len(self.first.table)
        return (
            action.get("state") in tuple(WORDS)
            and source in (*SOURCES, "")
            and isinstance(rows, list)
            and 0 < len(rows) <= (1 if source else count)
            and all(type(row) is int and 0 <= row < count for row in rows)
        )

    def _step_of(self, action: dict[str, Any], steps: Sequence[Step]) -> Step:
        rows, weight = np.unique(action["rows"]), math.nan
        if action["source"] == "audit":
            # Passing over the hard buildings would bias the count.
            answered = as_labels(steps, len(self.first.table)).labelled
            due = next((row for row in self._audit if not answered[row]), None)
            if rows[0] != due and not (rows[0] in self._audit and answered[rows[0]]):
                raise ValueError("The audit has moved on in another tab. Reload this page.")
            weight = self._audit[rows[0]]
        said = action["state"], action["source"], weight
        return Step(action["id"], rows, *said, self._predicted[rows], self.snapshot.quality)

    def _labels_of_map(self) -> Labels:
        """Return the map's labels, less those of this review, so that an undo can reach them."""
        stored = Labels.stored(self.first.table)
        resumed = as_labels(self._steps, len(self.first.table))
        if self._steps:
            inform(f"Resuming with the {resumed.labelled.sum():,} labels of {self.store.path}.")
        if differ := np.count_nonzero(np.abs(stored.targets - resumed.targets) == 1):
            warn(f"{differ:,} labels of {self.store.path} contradict the map's. The file's hold.")
        return stored.without(
            (stored.states == resumed.states) & (stored.sources == resumed.sources)
        )

    def _fingerprint(self) -> str:
        """Name the buildings and the image, so that labels never pass to another scene."""
        detect = self.first.table.record.get("detect", {})
        image = [detect.get(key) for key in ("image", "updates")]
        dates = sorted(set(self.first.texts("img_date")))
        digest = hashlib.sha256(repr([self.first.ids.tolist(), image, dates]).encode())
        digest.update(np.nan_to_num(self.layout.outlines.areas).round().tobytes())
        digest.update(np.nan_to_num(self.first.shifts("after")).round(1).tobytes())
        return digest.hexdigest()[:10]
