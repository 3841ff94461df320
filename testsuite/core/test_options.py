import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chdet.cli.parser import COMMANDS
from chdet.core.errors import ChdetError
from chdet.core.options import as_written, declarations

PARTS = sorted({part for command in COMMANDS.values() for part in command.parts}, key=str)
KEYS = [(part, each) for part in PARTS for each in declarations(part) if each.kind is not bool]
TEXTS = st.text(max_size=9) | st.sampled_from(
    ["nan", "inf", "-1", "1e999", "1e-320", "3,", "9" * 400]
)


@settings(max_examples=600)
@given(st.sampled_from(KEYS), TEXTS | st.floats().map(str) | st.integers(-3, 300).map(str))
def test_any_text_is_refused_cleanly_or_read_as_it_is_written(key, text):
    part, declared = key
    with contextlib.suppress(ChdetError):
        value = getattr(part.pick({declared.key: text}), declared.key)
        if declared.kind is not str:
            assert getattr(part.pick({declared.key: as_written(value)}), declared.key) == value


@pytest.mark.parametrize("part", PARTS)
def test_defaults_survive_being_written_in_a_header(part):
    written = {
        each.key: as_written(each.default) for each in declarations(part) if each.kind is not bool
    }
    assert part.pick(written) == part()
