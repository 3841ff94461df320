"""The live review's server, asked as its page asks it. The tests let the model work by hand."""

import contextlib
import itertools
import os
from pathlib import Path

import cv2
import numpy as np
import psutil
import pytest

import chdet
from chdet.core.errors import InputError
from chdet.io.images import open_image
from chdet.parallel.resources import Resources
from chdet.review.server import open_server
from chdet.review.session import Session
from chdet.workflows.report import ReportInputs
from chdet.workflows.report_settings import ReportSettings, ReviewSettings
from reporting import ask, assessed, read_csv
from towns import run, sample, truth

pytestmark = pytest.mark.filterwarnings("ignore::chdet.ChdetWarning")
NUMBERS = itertools.count()


@pytest.fixture
def result(folder, town_files):
    assessed(town_files).to_file("damage.gpkg")
    return chdet.read_result("damage.gpkg")


def begin(result):
    inputs, reviewing = ReportInputs(open_image("post.tif")), ReviewSettings(label_file="kept.csv")
    return Session(result._layer(), inputs, ReportSettings(), reviewing, lambda table: [])


@pytest.fixture
def session(result):
    return begin(result)


@pytest.fixture
def address(session):
    with open_server(session, 0, Resources(nprocs=1)) as address:
        yield address


def action(rows, state=None, source=""):
    rows = np.atleast_1d(rows).tolist()
    state = state or str(truth()[rows[0]])
    return {"id": str(next(NUMBERS)), "rows": rows, "state": state, "source": source}


def undo(earlier):
    return {"id": str(next(NUMBERS)), "undo": earlier["id"]}


def test_labels_are_on_disk_before_the_model_works_and_it_is_the_one_classifier(
    result, session, address
):
    ruins = np.flatnonzero(sample().destroyed)
    queue = session.snapshot.for_page["review"][:12]
    box = action(np.setdiff1d(ruins, queue)[:4])
    false = int(np.setdiff1d(ruins, queue)[4])
    actions = [
        *(action(row, source="review") for row in queue),
        box,
        action(false, "not a building"),
    ]
    assert ask(address, "labels", {"actions": actions})[0] == 200
    kept = read_csv("kept.csv")
    assert kept["source"] == ["review"] * 12 + [""] * 5 and kept["label"][-1] == "not a building"
    assert session.snapshot.revision == 0

    session.work()
    expected = chdet.classify(result, labels="kept.csv")._table
    table = session.snapshot.findings.table
    for name in ("p_model", "review"):
        np.testing.assert_array_equal(table.numbers(name), expected.numbers(name))
    assert table.numbers("p_model").tolist() != result._table.numbers("p_model").tolist()
    assert (table["state"][false], table["note"][false]) == ("unknown", "not a building")
    model = ask(address, "model?after=0")[1]
    assert model["learnt"] == 1 and not set(model["review"]) & {*queue, *box["rows"]}


def test_repeats_do_nothing_and_undo_brings_back_the_earlier_label(session):
    first, second = action(3, "standing", "review"), action([3, 4], "destroyed")
    for _repeat in range(2):
        session.apply([first, second])
    assert (read_csv("kept.csv")["source"], session.journal["revision"]) == (["", ""], 1)
    session.apply([second, undo(second)])
    session.apply([second])
    kept = read_csv("kept.csv")
    assert (kept["id"], kept["label"], kept["source"]) == (["4"], ["standing"], ["review"])


def test_a_label_is_scored_against_a_model_that_had_not_learnt_it(result, session):
    row = int(session.snapshot.for_page["review"][0])
    before, first = result._table.numbers("p_model")[row], action(row, "destroyed", "review")
    session.apply([first])
    session.work()
    assert session.snapshot.findings.numbers("p_model")[row] > before + 0.01
    session.apply([undo(first), action(row, "standing", "review")])
    assert float(read_csv("kept.csv")["p_before"][0]) == before


def test_a_new_server_resumes_but_not_for_another_map(result, session):
    queue = session.snapshot.for_page["review"][:8]
    session.apply([*(action(row, source="review") for row in queue), action([0, 1], "unknown")])
    session.work()
    resumed = begin(result)
    resumed.work()
    assert (
        resumed.snapshot.for_page["parts"]["figures"]
        == (session.snapshot.for_page["parts"]["figures"])
    )
    assert resumed.snapshot.quality == pytest.approx(session.snapshot.quality)
    resumed.apply([undo(resumed.journal["steps"][-1])])
    with pytest.raises(InputError, match="Another program or review has changed"):
        session.apply([action(9)])

    kept = Path("kept.csv").read_bytes()
    other = chdet.assess("pre.tif", "footprints.gpkg", features="contour", max_shift=0)
    with pytest.raises(InputError, match="not the review of this map"):
        begin(other)
    assert Path("kept.csv").read_bytes() == kept


def test_labels_of_one_class_decide_their_buildings_and_the_page_says_why_no_more(session):
    rows = np.flatnonzero(~sample().destroyed)[:3]
    session.apply([action(rows, "destroyed")])
    session.work()
    assert set(session.snapshot.findings.texts("state")[rows]) == {"destroyed"}
    assert (
        "not relearnt. The labels are all of one class"
        in (session.snapshot.for_page["parts"]["figures"])
    )


def test_the_audit_keeps_its_sample_its_order_and_its_weights(session, address):
    drawn = ask(address, "audit", {})[1]["audit"]
    rows = [row for row, _weight in drawn]
    assert ask(address, "labels", {"actions": [action(rows[1], source="audit")]})[0] == 400
    session.apply([action(row, source="audit") for row in rows[:12]])
    session.work()
    assert ask(address, "audit", {})[1]["audit"] == drawn
    # A click may correct an answer, but cannot take it out of the sample or add to that.
    session.apply([action(rows[0], "unknown"), action(rows[12]), action(rows[13], source="audit")])
    kept = read_csv("kept.csv")
    assert kept["source"] == ["audit"] * 12 + ["", "audit"]
    assert float(kept["weight"][11]) == drawn[0][1]
    assert "by the audit (95% interval)" in session.snapshot.for_page["parts"]["figures"]


def test_it_answers_only_its_own_page(address):
    root, label = address.rsplit("/", 2)[0], {"actions": [action(0)]}
    port = int(root.rpartition(":")[2])
    listening = [c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"]
    assert {ip for ip, its_port in listening if its_port == port} == {"127.0.0.1"}
    assert ask(address)[0] == ask(address, Host=f"localhost:{port}")[0] == 200
    for status, _answer in (
        ask(root, "/"),
        ask(address[:-2], "/"),
        ask(root, "/%C3%A9/"),
        ask(address, Host=f"example.invalid:{port}"),
        ask(address, Origin="http://example.invalid"),
        ask(address, "labels", label, Origin="null"),
        ask(address, "labels", label, Origin=""),
    ):
        assert status == 403
    for path in ("damage.gpkg", "static/page.css", "../damage.gpkg", "tile/before/0/0/0"):
        assert ask(address, path)[0] == 404
    assert not Path("kept.csv").exists()


def test_what_is_no_label_is_refused_whole(address):
    good = action(0)
    for bad in (
        {"rows": [-1]},
        {"rows": [10**6]},
        {"rows": ["1"]},
        {"rows": []},
        {"state": ["destroyed"]},
        {"rows": [1, 2], "source": "review"},
        {"source": "audit"},
        {"id": None},
    ):
        assert ask(address, "labels", {"actions": [good, action(1) | bad]})[0] == 400
    assert ask(address, "labels", [])[0] == 400
    assert not Path("kept.csv").exists()


def test_a_label_that_could_not_be_kept_is_taken_when_it_comes_again(address, monkeypatch):
    def full(_file):
        raise OSError("No space left on device")

    label = {"actions": [action(0)]}
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert ask(address, "labels", label) == (409, {"error": "No space left on device."})
    assert len(ask(address, "labels", label)[1]["journal"]["steps"]) == 1
    assert read_csv("kept.csv")["id"] == ["1"]


def test_tiles_have_the_images_own_pixels(address):
    for level, step in ((0, 1), (1, 2)):
        jpeg = np.frombuffer(ask(address, f"tile/after/{level}/0/{1 - level}")[1], "u1")
        green = sample().after[1, : 256 * step, 256 * (1 - level) : 512].astype(float)
        expected = green.reshape(256, step, 256, step).mean((1, 3))
        shown = cv2.imdecode(jpeg, cv2.IMREAD_COLOR)[..., 1]
        assert np.corrcoef(shown.ravel(), expected.ravel())[0, 1] > 0.98
    assert ask(address, f"tile/after/0/{10**30}/0")[0] == 404


def test_the_command_refuses_before_it_serves(result):
    Path("mine.csv").write_text("id,label\n1,destroyed\n")
    Path("mine.pdf").write_text("mine")
    for words, expected in (
        ("damage.gpkg", "Give it as --image"),
        ("footprints.gpkg --image post.tif", "not a damage map"),
        ("damage.gpkg --image post.tif --label-file mine.csv", "give it as --labels"),
        ("damage.gpkg --image post.tif --sheet mine.pdf", "not known to be chdet's own"),
        ("damage.gpkg --image post.tif -o footprints.gpkg", "no earlier result"),
    ):
        assert expected in run(f"review {words}", fails=True)
    with contextlib.ExitStack() as stack:
        address = stack.enter_context(open_server(begin(result), 0, Resources()))
        port = address.split("/")[2].partition(":")[2]
        assert "Cannot listen" in run(f"review damage.gpkg --image post.tif --port {port}", True)
