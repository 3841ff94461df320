"""Save a model as JSON, with what its features meant. Loading one never runs code."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chdet import __version__
from chdet.core.errors import InputError, LimitError
from chdet.damage.models import records
from chdet.damage.models.model import Model
from chdet.damage.models.records import stored_as

FORMAT, VERSION = "chdet model", 2  # 2 adds the fusion with the damage network
MAX_BYTES = 50 * 2**20


@stored_as("SavedModel", "model threshold resolution settings projection image cnn")
@dataclass(frozen=True)
class SavedModel:
    model: Model
    threshold: float
    resolution: float | None
    """Metres; None if the features did not come from i.chdet.detect."""
    settings: str
    """The options of contour and texture, as JSON."""
    projection: str
    image: str
    cnn: str = ""
    """The fingerprint of the damage network."""


def write(path: Path, saved: SavedModel) -> None:
    text = records.dumps(
        {"format": FORMAT, "version": VERSION, "chdet": __version__, "content": saved}
    )
    if len(text) > MAX_BYTES:
        raise LimitError(
            f"The model would take {len(text) / 2**20:,.0f} MB; the limit is "
            f"{MAX_BYTES // 2**20} MB. Use fewer labels or columns, or method=auto."
        )
    path.write_text(text, encoding="utf-8")


def read(path: str | Path) -> SavedModel:
    if not Path(path).is_file():
        raise InputError(f"There is no model file {path}. Check model=.")
    if (size := Path(path).stat().st_size) > MAX_BYTES:
        raise LimitError(
            f"{path} has {size / 2**20:,.0f} MB; the limit for a model file is "
            f"{MAX_BYTES // 2**20} MB. Check model=."
        )
    remedy = "Save it again with save_model=."
    raw = Path(path).read_bytes()
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        fault = "is damaged" if FORMAT.encode() in raw[:100] else "is not a chdet model"
        raise InputError(f"{path} {fault}. {remedy}")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"{path} was saved by a newer chdet (format {version}). Upgrade chdet.")
    try:
        if version not in range(1, VERSION + 1):
            raise ValueError("it has no format version")
        saved = records.restore(document["content"], SavedModel)
        _try_out(saved)
    except (ArithmeticError, LookupError, TypeError, ValueError, StopIteration) as error:
        raise InputError(f"{path} is damaged ({str(error)[:80]}). {remedy}") from None
    return saved


def _try_out(saved: SavedModel) -> None:
    """Predict a few made-up buildings, so that arrays which do not fit show at once."""
    features = {name: np.array([0.1, 0.2, 0.7]) for name in saved.model.columns}
    with np.errstate(all="ignore"):
        probability = saved.model.predict(features, np.zeros((3, 2))).probability
    if not (np.abs(np.append(probability, saved.threshold) - 0.5) <= 0.5).all():
        raise ValueError("it gives no probabilities")
