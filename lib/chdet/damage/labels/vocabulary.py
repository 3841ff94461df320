"""What a label means, in the words that people and agencies use."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from chdet.core.errors import InputError
from chdet.core.states import DESTROYED, STANDING, UNKNOWN

SKIP = "skip"
NOT_A_BUILDING = "not a building"
"""Its state is unknown, and its grade says why."""
_NO_DAMAGE = ("intact", "undamaged", "no damage", "not damaged", "no visible damage")
_NO_GRADE = ("standing", "not destroyed", "0", "no", "n", "false")
_WORDS = {
    DESTROYED: (
        *("destroyed", "collapsed", "completely destroyed", "totally destroyed", "washed away"),
        "destroyed (demolition zone)",  # UNOSAT
        *("1", "yes", "y", "true"),
    ),
    STANDING: (
        *_NO_GRADE,
        *_NO_DAMAGE,
        *("minor damage", "major damage"),  # xBD
        *("possibly damaged", "damaged", "not affected", "negligible to slight damage"),
        *("moderately damaged", "highly damaged"),  # Copernicus EMS
        *("possible damage", "moderate damage", "severe damage", "severely damaged"),  # UNOSAT
        *("damage", "possible damage from adjacent impact, debris"),
    ),
    UNKNOWN: ("cannot tell", "can't tell", "unsure", "?"),
    NOT_A_BUILDING: (NOT_A_BUILDING, "no building"),
    SKIP: (
        *("", SKIP, "unknown", "un classified", "unclassified", "not analysed", "not analyzed"),
        *("not applicable", "null", "na", "n/a", "#n/a", "nan"),
    ),
}
_STATE_OF_WORD = {word: state for state, words in _WORDS.items() for word in words}
_UNOSAT_CODES = {
    "1": "Destroyed",
    "2": "Severe damage",
    "3": "Moderate damage",
    "4": "Possible damage",
    "6": "No visible damage",
}
_UNOSAT_COLUMN = re.compile(r"main_dam(ag\w*|_\d+)|dmgcls(_\d+)?")
_COPERNICUS_COLUMN = re.compile(r"damage_gra(de)?|grading")


class Meaning(NamedTuple):
    state: str | None
    """None if the label says nothing; unknown if a person looked and could not tell."""
    grade: str | None


def label_columns(names: Iterable[str]) -> list[str]:
    """Return the column named label, or else an agency's: UNOSAT has one for each date."""
    names = list(names)
    own = [name for name in names if name.lower() == "label"]
    return own or [name for name in names if is_agency_column(name)]


def is_agency_column(name: str) -> bool:
    return any(pattern.fullmatch(name.lower()) for pattern in (_UNOSAT_COLUMN, _COPERNICUS_COLUMN))


def in_words(column: str, values: Sequence[str], mapping: Mapping[str, str]) -> list[str]:
    """Spell out what is ambiguous elsewhere, but not in an agency's column."""
    words = {"damaged": "Moderately damaged", "damage": "Moderate damage"}
    if _UNOSAT_COLUMN.fullmatch(column.lower()):
        words |= _UNOSAT_CODES | {"0": ""}
    elif not is_agency_column(column):
        return list(values)
    if any(_STATE_OF_WORD.get(_plain(value)) == DESTROYED for value in set(values)):
        del words["damaged"], words["damage"]
    return [v if _plain(v) in mapping else words.get(_plain(v), v) for v in values]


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
        listed = ", ".join(f"<{word[:40]}>" for word in strange[:8])
        raise InputError(
            f"{where} has labels that chdet does not know: {listed}. Say what each means with "
            "label_map=VALUE:MEANING, where MEANING is destroyed, standing or skip."
        )
    _refuse_ambiguous(states, mapping, where)
    spelling: dict[str, str] = {}
    result = {}
    for value, word in words.items():
        state, grade = states[word], None
        if state == DESTROYED:
            grade = DESTROYED
        elif state == NOT_A_BUILDING:
            state, grade = UNKNOWN, NOT_A_BUILDING
        elif state == STANDING and word not in _NO_GRADE:
            grade = spelling.setdefault(
                _NO_DAMAGE[0] if word in _NO_DAMAGE else word, value.strip()
            )
        result[value] = Meaning(None if state == SKIP else state, grade)
    return result


def _refuse_ambiguous(
    states: Mapping[str, str | None], mapping: Mapping[str, str], where: str
) -> None:
    for word in ("damaged", "damage"):
        if word in states and word not in mapping and DESTROYED not in states.values():
            raise InputError(
                f"{where} has the label <{word}> but none for destroyed, so it could mean either. "
                f"Give label_map={word}:destroyed or label_map={word}:standing."
            )
    on_a_scale = any(word.isdigit() and int(word[:9]) > 1 for word in states)
    if on_a_scale and "1" in states and "1" not in mapping:
        raise InputError(
            f"{where} grades with numbers, so <1> need not mean destroyed. Add it to label_map=."
        )


def _plain(value: str) -> str:
    text = unicodedata.normalize("NFKC", value).casefold().replace("’", "'")
    text = re.sub(r"[\s_]+|(?<=\w)-", " ", text).strip()
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)
