"""The labels of a live review, step by step, and the label file that holds them."""

import csv
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chdet.core.errors import InputError
from chdet.core.files import check_writable, staged_file
from chdet.core.states import DESTROYED, STANDING, UNKNOWN
from chdet.damage.labels.label_file import SOURCES
from chdet.damage.labels.labels import Labels
from chdet.damage.labels.vocabulary import NOT_A_BUILDING
from chdet.io.deliverables import as_inert_text

WORDS = {
    DESTROYED: DESTROYED,
    STANDING: STANDING,
    UNKNOWN: "cannot tell",
    NOT_A_BUILDING: NOT_A_BUILDING,
}
# Any label file has the first five. The others let a review be resumed.
HEADER = ("id", "label", "source", "weight", "id_column", "step", "p_before", "f1_before", "map")
VERSION = 1


class Step(NamedTuple):
    """One key press, and what one undo takes back."""

    id: str
    rows: np.ndarray
    state: str
    """A key of WORDS."""
    source: str
    """review, audit, or "" for buildings that the analyst picked."""
    weight: float
    predicted: np.ndarray
    """Each building's probability of destroyed, by a model that had not learnt its label."""
    quality: float
    """The map's estimated F1 at that time."""


def as_labels(steps: Sequence[Step], count: int) -> Labels:
    """The later label holds, but an audited building stays in the sample."""
    labels = Labels.none(count)
    for step in steps:
        labels.states[step.rows] = UNKNOWN if step.state == NOT_A_BUILDING else step.state
        labels.grades[step.rows] = step.state if step.state in (DESTROYED, NOT_A_BUILDING) else ""
        free = step.rows[labels.sources[step.rows] != "audit"]
        labels.sources[free], labels.weights[free] = step.source or "file", step.weight
    return labels


class LabelStore:
    """A label file that is replaced whole at each step, so that a crash leaves a sound one."""

    def __init__(self, path: Path, ids: np.ndarray, id_column: str, fingerprint: str) -> None:
        """`fingerprint` names the buildings and the image."""
        check_writable(path)
        self.path, self._ids, self._id_column = path, ids, id_column
        self._map, self._stamp = f"v{VERSION}-{fingerprint}", self._stamp_on_disk()

    def read(self) -> list[Step]:
        if not self._stamp:
            return []
        try:
            with open(self.path, newline="", encoding="utf-8-sig") as file:
                return self._steps_of(csv.DictReader(file, restval=""))
        except (LookupError, ValueError, csv.Error):
            raise InputError(
                f"{self.path} is not the review of this map and image, or was edited. Name another "
                "label_file=. If its labels do belong here, give it as labels= too."
            ) from None

    def write(self, steps: Sequence[Step]) -> None:
        if self._stamp_on_disk() not in (self._stamp, None):
            raise InputError(
                f"Another program or review has changed {self.path}. Start this review again."
            )
        labels, last = as_labels(steps, len(self._ids)), np.full(len(self._ids), -1)
        for number, step in enumerate(steps):
            last[step.rows] = number
        with (
            staged_file(self.path) as staged,
            open(staged, "w", newline="", encoding="utf-8-sig") as file,
        ):
            writer = csv.writer(file)
            writer.writerow(HEADER)
            for number, step in enumerate(steps):
                for row, predicted in zip(step.rows.tolist(), step.predicted.tolist(), strict=True):
                    if last[row] == number:
                        source = labels.sources[row] if labels.sources[row] in SOURCES else ""
                        said = as_inert_text(self._ids[row]), WORDS[step.state], source
                        about = _cell(labels.weights[row]), as_inert_text(self._id_column)
                        before = _cell(predicted), _cell(step.quality)
                        writer.writerow([*said, *about, number + 1, *before, self._map])
            file.flush()
            os.fsync(file.fileno())
        self._stamp = self._stamp_on_disk()

    def _steps_of(self, lines: csv.DictReader) -> list[Step]:
        if tuple(lines.fieldnames or ()) != HEADER:
            raise ValueError
        row_of = {as_inert_text(key): row for row, key in enumerate(self._ids.tolist())}
        states = {word: state for state, word in WORDS.items()}
        groups: dict[tuple[str, ...], list[dict[str, str]]] = {}
        for line in lines:
            if line["map"] != self._map or line["source"] not in (*SOURCES, ""):
                raise ValueError
            key = tuple(line[name] for name in ("step", "label", "source", "weight"))
            groups.setdefault(key, []).append(line)
        return [
            Step(
                f"kept-{number}",
                np.array([row_of[line["id"]] for line in group]),
                states[label],
                source,
                float(weight or "nan"),
                np.array([float(line["p_before"] or "nan") for line in group]),
                float(group[0]["f1_before"] or "nan"),
            )
            for number, ((_step, label, source, weight), group) in enumerate(groups.items())
        ]

    def _stamp_on_disk(self) -> tuple[int, int] | None:
        if not self.path.exists():
            return None
        stat = self.path.stat()
        return stat.st_mtime_ns, stat.st_size


def _cell(number: float) -> str:
    return "" if math.isnan(number) else f"{number:.4f}"
