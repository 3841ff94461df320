"""Explanations, plain names, and maps whose buildings are too many or too small to show."""

import base64

import numpy as np
import pytest
import shapely

from chdet.core import batches
from chdet.core.layer import Layer
from chdet.core.table import Table
from chdet.damage.features import appearance, pair, texture
from chdet.parallel.resources import Resources
from chdet.report import names
from chdet.report.explanation import explain
from chdet.workflows.findings import read_findings
from chdet.workflows.report import ReportInputs, make_report
from chdet.workflows.report_settings import ReportSettings
from reporting import open_page, page_data, sheet_text

pytestmark = pytest.mark.filterwarnings("ignore::chdet.ChdetWarning")
ACROSS = 150


def damage_map(logits, **features):
    """Houses of 8 m, every 100 m."""
    x, y = np.mgrid[:ACROSS, :ACROSS].reshape(2, -1)[::-1, : len(logits)] * 100.0
    probability = (1 / (1 + np.exp(-logits))).round(4)
    results = {"state": np.where(logits > 0, "destroyed", "standing"), "p_model": probability}
    results["review"] = np.argsort(np.argsort(np.abs(logits))) + 1
    table = Table.numbered(len(logits), features)
    table = table.with_step("classify", results, {"columns": list(features)})[0]
    return Layer("city", table, shapely.box(x, -y - 8, x + 8, -y))


def test_every_feature_has_a_plain_name_of_its_own():
    columns = ["dpc", "cnn", "cnn_1", "cnn_32", "cnn_before", "outlined", "emb_1", "d_emb_1"]
    columns += [*texture.NAMES, *pair.NAMES, *(f"{p}_{n}" for p in "ad" for n in appearance.NAMES)]
    plain = list(map(names.plain_name, columns))
    assert len(set(plain)) == len(columns) and not any("_" in name for name in plain)
    assert names.plain_name("a_r_cgrad") == "colour edges around the building"
    assert names.plain_name("a_mine") == "a_mine"


def test_the_explanation_finds_the_term_that_decided():
    dpc, cnn, noise = np.random.default_rng(0).normal(size=(3, 2000))
    dpc[:2], cnn[:2] = (-2, 0.2), (0.3, -3)
    layer = damage_map(cnn - 2 * dpc, dpc=dpc, cnn=cnn, a_lum=noise)
    why = explain(read_findings(layer, (), ReportSettings()))
    terms = np.frombuffer(base64.b64decode(why["terms"]), "<i2").reshape(2000, -1, 2)
    (first, odds), (second, other_odds) = terms[:2, 0]
    assert [why["features"][code // 2][0] for code in (first, second)] == ["Outline", names.NETWORK]
    assert (first % 2, second % 2) == (0, 0)
    assert np.array([odds, other_odds]) / why["steps"] == pytest.approx([4, -3], abs=0.3)
    unrelated = damage_map(cnn, a_lum=noise)
    assert explain(read_findings(unrelated, (), ReportSettings())) is None


def test_a_map_too_large_for_the_page_is_counted_whole_and_shown_in_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BATCH", 7000)
    logits = -np.random.default_rng(0).uniform(0.1, 5, ACROSS**2)
    logits[: 2 * ACROSS] *= -1  # the two northern streets
    page, sheet = tmp_path / "r.html", tmp_path / "s.pdf"
    settings = ReportSettings(max_size=1, sheet=sheet)
    report = make_report(damage_map(logits), ReportInputs(), settings, Resources(), str(page))
    for path in (page, sheet):
        path.write_bytes(report.contents[str(path)])
    assert report.summary["counts"]["standing"] == ACROSS**2 - 300
    assert report.summary["roof_area"]["destroyed"] == 300 * 64

    data = page_data(page)
    ids = np.array(data["buildings"]["ids"], int)
    assert 300 < len(ids) <= 500 and set(range(1, 301)) <= set(ids)
    assert (ids[data["review"]] == np.argsort(np.abs(logits))[:100] + 1).all()
    classes = np.array(data["cells"]["classes"])
    assert (data["cells"]["metres"], *classes[:3, 0]) == (100, 4, 4, 0)
    assert "Cells of 500 m" in sheet_text(sheet)
    with open_page(offline=True) as browser:
        browser.goto(page.as_uri())
        browser.fill("#find", "7")
        browser.press("#find", "Enter")
        assert "destroyed" in browser.inner_text("#popup-facts")
        assert "too many for one page" in browser.inner_text("#partial")
