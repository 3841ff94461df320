"""Put the report together as one HTML file that needs no network, or as the live review's page."""

import base64
import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from chdet import __version__
from chdet.core.states import DESTROYED, STATE_COLOURS
from chdet.core.templating import render
from chdet.damage.labels.label_file import SOURCES
from chdet.report import cells, names, texts
from chdet.report.evidence import Evidence
from chdet.report.explanation import explain
from chdet.report.findings import STATES, Findings
from chdet.report.outlines import Outlines, packed

FORMAT = 1
FOLDER = Path(__file__).with_name("templates")
SCRIPTS = ("scene.js", "answers.js", "popup.js", "map.js", "review.js", "main.js")
LIVE_SCRIPTS = ("scene.js", "link.js", "popup.js", "map.js", "review.js", "main.js", "live.js")
MOST_ZONES = 2000
BYTES_PER_BUILDING = 95  # besides its id
# Of the file's size: what all buildings may take, and what their outlines or a choice of them may.
BUILDING_SHARE, OUTLINE_SHARE = 0.8, 0.4
CELLS_ACROSS = 100  # at least


@dataclass
class Page:
    findings: Findings
    outlines: Outlines
    review: np.ndarray
    audit: np.ndarray
    audit_weights: np.ndarray
    texts: dict[str, Any]
    """The title, the inputs and the commands of the next round."""
    summary: dict[str, Any]
    evidence: Evidence | None = None
    most_bytes: float = math.inf
    pictures: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.queued = np.array(list(dict.fromkeys([*self.audit, *self.review])), int)
        self.rows, self._with_destroyed = self._rows_that_fit()
        whole = len(self.rows) == len(self.findings.table)
        self._held = held = self.findings if whole else self.findings.take(self.rows)
        shapes, exact = self.outlines.shapes(self.rows), self.places(self.queued)
        self._buildings = packed(shapes, exact, self.most_bytes * OUTLINE_SHARE) | {
            "ids": held.ids.tolist(),
            "critical": np.flatnonzero(held.critical),
            "shifts": {
                date: np.rint(held.shifts(date).ravel() * 10).astype(int)
                for date in ("after", "before")
            },
            "why": explain(self.findings, self.rows),
            **judgements(held),
        }
        self._cells = None
        if not whole:
            most_metres = max(self.outlines.frame.size) / CELLS_ACROSS
            self._cells = cells.count_cells(
                self.outlines, self.findings.texts("state"), most_metres
            )

    def places(self, rows: np.ndarray) -> np.ndarray:
        """Return the page's own numbers of some rows that it holds."""
        return np.searchsorted(self.rows, rows)

    def html(self, live: Mapping[str, Any] | None = None) -> str:
        """`live` is what the page of a server needs besides."""
        held = self._held
        sources, weights = held.texts("answer_src"), held.numbers("answer_wt")
        earlier = np.flatnonzero(np.isin(sources, SOURCES) & (held.said != ""))
        data = {
            "format": FORMAT,
            "key": self._storage_key(),
            "size": self.outlines.frame.size,
            "colours": STATE_COLOURS,
            "buildings": self._buildings,
            "cells": self._cells and self._cells._asdict() | {"colours": [*cells.CLASSES.values()]},
            "idColumn": held.id_column_in_files,
            "labelFile": self.texts["label_file"],
            "review": self.places(self.review),
            "audit": list(zip(self.places(self.audit), self.audit_weights.round(4), strict=True)),
            "earlier": [
                [row, sources[row], None if np.isnan(weights[row]) else weights[row]]
                for row in earlier
            ],
            "pictures": self.pictures,
            "live": live,
        }
        scripts = ((FOLDER / n).read_text("utf-8") for n in (LIVE_SCRIPTS if live else SCRIPTS))
        script = '"use strict";\n' + "".join(scripts)
        return render_part(
            "page",
            self.summary,
            **self.texts,
            version=__version__,
            live=bool(live),
            evidence=self.evidence,
            dates=list(self.pictures),
            cells=self._cells,
            cell_classes=cells.CLASSES,
            with_destroyed=self._with_destroyed,
            # With no "<" in it, no value can end the element that holds the data.
            data=as_json(data).replace("<", "\\u003c"),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )

    def _rows_that_fit(self) -> tuple[np.ndarray, bool]:
        """Return all rows, or else those that people need, and whether the destroyed are in."""
        findings, count = self.findings, len(self.findings.table)
        some = findings.table[findings.id_column][:: count // 100 + 1]
        room = self.most_bytes / (BYTES_PER_BUILDING + np.mean([len(str(key)) for key in some]))
        if count <= room * BUILDING_SHARE:
            return np.arange(count), True
        needed = findings.critical | np.isin(findings.texts("answer_src"), SOURCES)
        needed[self.queued] = True
        wanted = needed | (findings.texts("state") == DESTROYED)
        fits = bool(wanted.sum() <= room * OUTLINE_SHARE)
        return np.flatnonzero(wanted if fits else needed), fits

    def _storage_key(self) -> str:
        """Name the buildings and the image, so that answers never pass to another scene."""
        held = [self._buildings["ids"], self.findings.id_column]
        digest = hashlib.sha256(json.dumps(held).encode())
        digest.update(np.nan_to_num(self.outlines.bounds).round(1).tobytes())
        # A name says little: every run of `chdet assess` gives its image the same one.
        for picture in self.pictures.get("after", {}).get("overview", []):
            digest.update(picture[-1].encode())
        return digest.hexdigest()[:24]


def judgements(findings: Findings) -> dict[str, Any]:
    """Return what the page knows of each building that a new label can change."""
    columns = {n: findings.texts(n) for n in ("state", "note", "grade", "image", "img_date")}
    columns |= {"answer": findings.said, "source": findings.texts("answer_src")}
    return {
        "percent": np.nan_to_num(findings.numbers("p_model") * 100, nan=-1).round().astype(int),
        "texts": {name: _coded(values) for name, values in columns.items()},
    }


def render_part(name: str, summary: Mapping[str, Any], **values: Any) -> str:
    """Return the page, or a part of it that the live review renews."""
    shared = {
        "cards": texts.cards(summary),
        "backing": texts.backing(summary),
        "warnings": texts.warnings(summary),
        "meanings": texts.MEANINGS,
        "plain_name": names.plain_name,
        "states": STATES,
        "colours": STATE_COLOURS,
        "most_zones": MOST_ZONES,
    }
    return render(FOLDER / f"{name}.html", **{**summary, **shared, **values})


def as_json(data: Any) -> str:
    return json.dumps(data, separators=(",", ":"), default=lambda array: array.tolist())


def _coded(values: np.ndarray) -> dict[str, list[Any]]:
    """Return the distinct values, and each row's place among them unless there is only one."""
    places: dict[str, int] = {}
    codes = [places.setdefault(text, len(places)) for text in values.tolist()]
    return {"values": list(places), "codes": codes if len(places) > 1 else []}
