"""chdet review in real Chromium: label by key, click and box, undo, crash, audit and hand over."""

import sys
from pathlib import Path

import numpy as np
import pytest

import chdet
from reporting import assessed, open_page, read_csv, reviewing, sheet_text
from support import checkout_env
from towns import column, truth

expect = pytest.importorskip("playwright.sync_api").expect
TITLE = "</title><img src=x onerror=alert(1)>"
COMMAND = [sys.executable, "-m", "chdet.cli", "review", "damage.gpkg", "--no-browser"]
COMMAND += ["--image", "post.tif", "--before", "pre.tif", "--credit", TITLE, "--paper", "A4"]
PATIENCE = 120_000  # ms, for a busy machine

WATCH_MAP = """() => {
  const map = document.querySelector("#map"), pen = map.getContext("2d"), draw = pen.drawImage;
  pen.drawImage = (image, ...rest) => {
    if (image.src?.includes("/tile/")) map.dataset.drawn += image.src;
    draw.call(pen, image, ...rest);
  };
}"""


def shown(page):
    return int(page.get_attribute("#question", "data-id"))


def answer(page, times):
    for _answer in range(times):
        page.keyboard.press(truth()[shown(page) - 1][0])


def settle(page):
    page.wait_for_selector("#status[data-learnt=true]")


def kept():
    return read_csv("damage_review.csv")


def test_the_whole_loop(folder, town_files, tmp_path):
    assessed(town_files).to_file("damage.gpkg")
    env = checkout_env(tmp_path)
    with open_page() as page:
        page.set_default_timeout(PATIENCE)
        with reviewing(COMMAND, env=env) as (process, address):
            page.goto(f"{address}#review")
            expect(page.locator("#bias")).to_contain_text("biased")
            answer(page, 6)
            in_view = shown(page)
            settle(page)
            assert shown(page) == in_view
            expect(page.locator("#backing")).to_contain_text("looked at 6 of")
            expect(page.locator("#tables")).to_contain_text(TITLE)
            page.keyboard.press("n")
            page.keyboard.press("u")
            assert shown(page) == in_view

            page.click("nav >> text=Map")
            page.fill("#find", str(in_view))
            page.press("#find", "Enter")
            expect(page.locator("#popup-why li").first).to_contain_text(": ")
            # The chips may have fetched the tile already, so the test watches what is drawn.
            page.evaluate(WATCH_MAP)
            page.keyboard.press("b")
            page.wait_for_selector("#map[data-drawn*='/tile/before/0/']")
            page.keyboard.press("Escape")
            page.click("#map")
            expect(page.locator("#popup dd").first).to_have_text(str(in_view))
            page.keyboard.press("n")

            page.click("#zoom-all")
            box = page.locator("#map").bounding_box()
            page.keyboard.down("Shift")
            page.mouse.move(box["x"] + 5, box["y"] + 60)
            page.mouse.down()
            page.mouse.move(box["x"] + box["width"] - 5, box["y"] + box["height"] - 5)
            page.mouse.up()
            page.keyboard.up("Shift")
            page.click("#popup-keys >> text=Cannot tell")
            settle(page)
            boxed = kept()
            assert boxed["source"].count("review") == 6 and boxed["source"].count("") > 100
            assert page.inner_text("#count-unknown") == str(boxed["source"].count(""))
            page.reload()
            page.keyboard.press("u")
            settle(page)
            expect(page.locator("#count-unknown")).to_have_text("1")
            process.kill()
            expect(page.locator("#fault")).to_contain_text("does not answer")
        assert kept()["source"] == ["review"] * 6 + [""]

        with reviewing(COMMAND, env=env) as (process, address):
            page.goto(f"{address}#audit")
            page.wait_for_selector("#question:visible")
            expect(page.locator("#figures")).to_be_hidden()
            answer(page, 12)
            page.click("#write")
            page.wait_for_selector("#write:enabled")
            expect(page.locator("#written")).to_contain_text("Wrote damage.gpkg")
            page.click("nav >> text=Evidence")
            page.wait_for_selector("#basis >> text=12 audited buildings")
            interval = page.inner_text("#estimate strong")

            # What someone else has changed meanwhile is not written over.
            chdet.classify("damage.gpkg", threshold=0.9).to_file("damage.gpkg")
            page.click("#write")
            page.wait_for_selector("#written >> text=edited during the review")
        assert process.returncode == 0

    said = column("answer_src")
    assert [np.count_nonzero(said == source) for source in ("review", "file", "audit")] == [
        6,
        1,
        12,
    ]
    assert column("note")[in_view - 1] == "not a building"
    assert interval in sheet_text("damage_sheet.pdf")
    assert Path("damage.kmz").exists() and Path("damage_report.html").exists()
