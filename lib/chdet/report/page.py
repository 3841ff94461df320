"""Put the report together as one HTML file that needs no network."""

import base64
import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from chdet import __version__
from chdet.core.states import STATE_COLOURS
from chdet.core.templating import render
from chdet.damage.labels.label_file import KEY, SOURCES
from chdet.report import outlines
from chdet.report.evidence import Evidence
from chdet.report.findings import STATES, Findings

FORMAT = 1
FOLDER = Path(__file__).with_name("templates")
SCRIPTS = ("scene.js", "answers.js", "map.js", "review.js", "main.js")
MOST_ZONES = 2000


@dataclass
class Page:
    findings: Findings
    shapes: np.ndarray
    """In the page's frame: metres east and south of its corner."""
    size: tuple[float, float]
    review: np.ndarray
    audit: np.ndarray
    audit_weights: np.ndarray
    id_column: str
    texts: dict[str, Any]
    """The title, the inputs and the commands of the next round."""
    summary: dict[str, Any]
    evidence: Evidence | None
    pictures: dict[str, Any] = field(default_factory=dict)
    _buildings: dict[str, Any] = field(default_factory=dict)

    def pack_buildings(self, outline_bytes: float) -> None:
        findings, queued = self.findings, np.concatenate([self.review, self.audit])
        self._buildings = outlines.packed(self.shapes, queued, outline_bytes) | {
            "ids": findings.ids.tolist(),
            "percent": np.nan_to_num(findings.numbers("p_model") * 100, nan=-1).round().astype(int),
            "critical": np.flatnonzero(findings.critical),
            "texts": {
                name: _coded(findings.texts(name))
                for name in ("state", "note", "grade", "answer", "image", "img_date")
            },
            "shifts": {
                date: np.rint(findings.shifts(prefix).ravel() * 10).astype(int)
                for date, prefix in (("after", "shift_"), ("before", "shift_b"))
            },
        }

    def html(self) -> str:
        findings = self.findings
        sources, weights = findings.texts("answer_src"), findings.numbers("answer_wt")
        earlier = np.flatnonzero(np.isin(sources, SOURCES) & (findings.texts("answer") != ""))
        data = {
            "format": FORMAT,
            "key": self._storage_key(),
            "size": self.size,
            "colours": STATE_COLOURS,
            "buildings": self._buildings,
            "idColumn": KEY if self.id_column == findings.table.key else self.id_column,
            "labelFile": self.texts["label_file"],
            "review": self.review,
            "audit": list(zip(self.audit, self.audit_weights.round(4), strict=True)),
            "earlier": [
                [row, sources[row], None if np.isnan(weights[row]) else weights[row]]
                for row in earlier
            ],
            "pictures": self.pictures,
        }
        script = '"use strict";\n' + "".join((FOLDER / n).read_text("utf-8") for n in SCRIPTS)
        text = json.dumps(data, separators=(",", ":"), default=lambda array: array.tolist())
        return render(
            FOLDER / "page.html",
            **self.texts,
            **self.summary,
            version=__version__,
            states=STATES,
            colours=STATE_COLOURS,
            evidence=self.evidence,
            most_zones=MOST_ZONES,
            dates=list(self.pictures),
            # With no "<" in it, no value can end the element that holds the data.
            data=text.replace("<", "\\u003c"),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )

    def _storage_key(self) -> str:
        """Name the buildings and the image, so that answers never pass to another scene."""
        digest = hashlib.sha256(json.dumps([self.findings.ids.tolist(), self.id_column]).encode())
        digest.update(np.nan_to_num(shapely.bounds(self.shapes)).round(1).tobytes())
        # A name says little: every run of `chdet assess` gives its image the same one.
        for picture in self.pictures.get("after", {}).get("overview", []):
            digest.update(picture[-1].encode())
        return digest.hexdigest()[:24]


def _coded(texts: np.ndarray) -> dict[str, list[Any]]:
    """Return the distinct values, and each row's place among them unless there is only one."""
    places: dict[str, int] = {}
    codes = [places.setdefault(text, len(places)) for text in texts.tolist()]
    return {"values": list(places), "codes": codes if len(places) > 1 else []}
