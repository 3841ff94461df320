import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chdet.core.errors import ChdetError, InputError, LimitError
from chdet.damage.labels import label_file
from chdet.damage.labels.ids import rows_of
from chdet.damage.labels.vocabulary import meanings, parse_label_map

CLEAN = "id,label,source,weight\n7,destroyed,audit,2.5\né9,standing,review,\n"
SAVED_AS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac lines": CLEAN.replace("\n", "\r").encode(),
    "semicolons": ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ",")).encode(),
    "title and empty rows": ("Survey, day 2,,\n,,,\n" + CLEAN.replace("\n", "\n,,,\n\n")).encode(),
    "spaces and capitals": CLEAN.replace(",", " , ").replace("id , label", "ID , Label").encode(),
    "other order": b'x,label,weight,source,id\n"a,\nb",destroyed,2.5,audit,7\n'
    + ',standing,,review,"é9"'.encode(),
    "joined": CLEAN.replace("é9", "id,label,source,weight\né9").encode(),
}


def read(tmp_path, content):
    (tmp_path / "labels.csv").write_bytes(content)
    return label_file.read_label_file(tmp_path / "labels.csv")


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_spreadsheets_save_them(tmp_path, form):
    found = read(tmp_path, SAVED_AS[form])
    assert (found.ids, found.labels) == (["7", "é9"], ["destroyed", "standing"])
    assert found.sources == ["audit", "review"]
    np.testing.assert_array_equal(found.weights, [2.5, np.nan])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"7,destroyed\n", "no header"),
        (b"", "no header"),
        (b"name,label\n7,yes\n", "no column id"),
        (b"id,label,label\n7,yes,no\n", "two columns named label"),
        (b"id,label\n1,234,yes\n", "Line 2 .* more cells"),
        (b"id,label\n,yes\n", "no id"),
        (b"id,label,weight\n7,yes,-1\n", "weight <-1>"),
        (b'id,label,remark\n7,yes,"open\n8,no,\n', "quotes"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_ambiguous_files_are_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(2**33)
    with pytest.raises(LimitError, match="8,192 MB"):
        label_file.read_label_file(tmp_path / "huge.csv")


@settings(max_examples=400)
@given(
    st.sampled_from(sorted(SAVED_AS)), st.integers(0, 120), st.integers(0, 9), st.binary(max_size=9)
)
def test_any_damage_is_read_or_refused_cleanly(tmp_path_factory, form, start, length, noise):
    content = SAVED_AS[form][:start] + noise + SAVED_AS[form][start + length :]
    with contextlib.suppress(ChdetError):
        found = read(tmp_path_factory.getbasetemp(), content)
        assert len(rows_of(found.ids, np.array(["7", "é9"]), "id")) == len(found.labels)
        assert set(meanings(found.labels, {}, "file")) == set(found.labels)


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ("destroyed", ["destroyed", "Destroyed ", "collapsed", "1", "1.0", "YES"]),
        ("standing", ["intact", "standing", "0", "no-damage", "minor-damage", "major-damage"]),
        ("standing", ["Damaged", "Possibly damaged", "No visible damage"]),
        ("standing", ["Severe Damage", "Moderate Damage", "Possible Damage"]),
        ("unknown", ["cannot tell", "Can’t tell"]),
        (None, ["", "un-classified", "Not Analysed"]),
    ],
)
def test_the_words_that_people_use(state, words):
    found = meanings([*words, "destroyed"], {}, "file")
    assert [found[word].state for word in words] == [state] * len(words)


@pytest.mark.parametrize(
    ("words", "cause", "pairs", "states"),
    [
        (["D5", "0"], "<d5>", ["d5:destroyed"], ["destroyed", "standing"]),
        (["damaged", "intact"], "<damaged>", ["Damaged:destroyed"], ["destroyed", "standing"]),
        (["1", "4"], "<4>", ["4:destroyed", "1:standing"], ["standing", "destroyed"]),
    ],
)
def test_strange_words_are_named_and_can_be_mapped(words, cause, pairs, states):
    with pytest.raises(InputError, match=cause):
        meanings(words, {}, "file")
    assert [m.state for m in meanings(words, parse_label_map(pairs), "file").values()] == states


def test_one_on_a_scale_is_not_taken_for_destroyed():
    with pytest.raises(InputError, match="<1> need not mean destroyed"):
        meanings(["1", "4"], {"4": "destroyed"}, "file")


def test_ids_as_spreadsheets_change_them():
    ids = np.array(["007", "12", "=A1", "twin", "twin"])
    assert rows_of(["7", "12.0", "'=A1", "99"], ids, "ref").tolist() == [0, 1, 2, -1]
    for key, cause in (("twin", "2 buildings have the id"), ("1.23E+11", "rounded")):
        with pytest.raises(InputError, match=cause):
            rows_of([key], ids, "ref")
