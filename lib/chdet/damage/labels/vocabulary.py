"""What a label means, in the words that people and agencies use."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from chdet.core.errors import InputError
from chdet.core.states import DESTROYED, STANDING, UNKNOWN

SKIP = "skip"
_NO_DAMAGE = ("intact", "undamaged", "no damage", "not damaged", "no visible damage")
_NO_GRADE = ("standing", "not destroyed", "0", "no", "n", "false")
_WORDS = {
    DESTROYED: (
        *("destroyed", "collapsed", "completely destroyed", "totally destroyed", "washed away"),
        *("1", "yes", "y", "true"),
    ),
    STANDING: (
        *_NO_GRADE,
        *_NO_DAMAGE,
        *("minor damage", "major damage"),  # xBD
        *("possibly damaged", "damaged", "not affected", "negligible to slight damage"),
        *("moderately damaged", "highly damaged"),  # Copernicus EMS
        *("possible damage", "moderate damage", "severe damage"),  # UNOSAT
    ),
    UNKNOWN: ("cannot tell", "can't tell", "unsure", "?"),
    SKIP: (
        *("", SKIP, "unknown", "un classified", "unclassified", "not analysed", "not analyzed"),
        *("not applicable", "null", "na", "n/a", "#n/a", "nan"),
    ),
}
_STATE_OF_WORD = {word: state for state, words in _WORDS.items() for word in words}


class Meaning(NamedTuple):
    state: str | None
    """None if the label says nothing; unknown if a person looked and could not tell."""
    grade: str | None


def parse_label_map(pairs: Iterable[str]) -> dict[str, str]:
    """Read pairs such as "D5:destroyed"."""
    mapping = {}
    for pair in pairs:
        value, colon, meaning = pair.rpartition(":")
        if not colon or _plain(meaning) not in _STATE_OF_WORD or not meaning.strip():
            raise InputError(
                f"Cannot read <{pair}> in label_map=. Write value:destroyed, value:standing "
                "or value:skip."
            )
        mapping[_plain(value)] = _STATE_OF_WORD[_plain(meaning)]
    return mapping


def meanings(values: Iterable[str], mapping: Mapping[str, str], where: str) -> dict[str, Meaning]:
    """Return the meaning of each distinct value, or refuse those that could be misread."""
    words = {value: _plain(value) for value in dict.fromkeys(values)}
    states = {word: mapping.get(word, _STATE_OF_WORD.get(word)) for word in words.values()}
    if strange := [word for word, state in states.items() if state is None]:
        listed = ", ".join(f"<{word[:40]}>" for word in strange[:8]) + ", ..." * (len(strange) > 8)
        raise InputError(
            f"{where} has labels that chdet does not know: {listed}. Say what they mean, as in "
            f"label_map={strange[0][:40]}:destroyed (or :standing, or :skip)."
        )
    _refuse_ambiguous(states, mapping, where)
    spelling: dict[str, str] = {}
    result = {}
    for value, word in words.items():
        state, grade = states[word], None
        if state == DESTROYED:
            grade = DESTROYED
        elif state == STANDING and word not in _NO_GRADE:
            grade = spelling.setdefault(
                _NO_DAMAGE[0] if word in _NO_DAMAGE else word, value.strip()
            )
        result[value] = Meaning(None if state == SKIP else state, grade)
    return result


def _refuse_ambiguous(
    states: Mapping[str, str | None], mapping: Mapping[str, str], where: str
) -> None:
    if "damaged" in states and "damaged" not in mapping and DESTROYED not in states.values():
        raise InputError(
            f"{where} has the label <damaged> but none for destroyed, so it could mean either. "
            "Give label_map=damaged:destroyed or label_map=damaged:standing."
        )
    on_a_scale = any(word.isdigit() and int(word[:9]) > 1 for word in states)
    if on_a_scale and "1" in states and "1" not in mapping:
        raise InputError(
            f"{where} grades with numbers, so <1> need not mean destroyed. Add it to label_map=."
        )


def _plain(value: str) -> str:
    text = re.sub(r"[\s_]+|(?<=\w)-", " ", value.casefold().replace("’", "'")).strip()
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)
