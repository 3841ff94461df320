"""Where fitted weights are found: in the package, or in a folder that `chdet train` wrote."""

import functools
import hashlib
import json
from pathlib import Path
from typing import Any

from chdet.core.errors import InputError

SHIPPED = Path(__file__).parents[1] / "weights"
CARD, DAMAGE_NETWORK = "card.json", "damage.onnx"
CARD_FORMAT, CARD_VERSION = "chdet weights", 1


def weights_folder(option: str) -> Path:
    return Path(option).absolute() if option else SHIPPED


def read_card(folder: Path) -> dict[str, Any]:
    """Return what a folder of weights says of itself: its licence and its training data."""
    try:
        card = json.loads((folder / CARD).read_bytes())
        version = int(card["version"]) if card["format"] == CARD_FORMAT else 0
    except (OSError, ValueError, LookupError, TypeError):
        version = 0
    if not version:
        raise InputError(f"{folder} holds no weights. Give as weights= a folder of `chdet train`.")
    if version > CARD_VERSION:
        raise InputError(f"{folder} was made by a newer chdet. Upgrade chdet to use it.")
    return card


def network_fingerprint(weights: Path) -> str:
    """The damage network's columns can be compared only if this is the same."""
    file = weights / DAMAGE_NETWORK
    if not file.is_file():
        raise InputError(f"There is no network {file}. Check weights=.")
    return _digest(file, file.stat().st_mtime_ns)


@functools.cache
def _digest(file: Path, modified: int) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()[:16]
