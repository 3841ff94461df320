"""The live review: how soon the map follows a key, and what the queue's labels are worth.

Usage: review.py follow [BUILDINGS] | queue [SCENE...]
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from chdet.damage.validation import accuracy
from damage_data import folder, measured, targets, weights_without
from report_size import repeat_result, seconds_until_shown
from scale import CHDET
from scoring import classified, hundreds, scored
from timing import ratio

KEYS = 8
ROUNDS, ROUND = 5, 20
DRAWS = 4
PASSED_OVER = 0.25  # of the buildings, at random, so that runs of the queue differ


def follow(scratch, buildings=0):
    """Time keys in Chromium, with both dates' features. The first key loads the libraries."""
    source, path = folder("santa-rosa"), scratch / "damage.gpkg"
    image, truth = source / "post.tif", targets("santa-rosa")
    result = measured("santa-rosa", before=True)
    if buildings:
        image, path = repeat_result(source, result, scratch, buildings)
    else:
        result.to_file(path)
    command = [*CHDET, "review", path, "--image", image, "--no-browser", "--quiet"]
    command += ["--weights", weights_without("santa-rosa")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            times = time_keys(server.stdout.readline().strip(), truth)
        finally:
            server.terminate()
    for tab, (keys, maps) in times.items():
        print(f"{buildings or len(result):,} buildings or more, {tab}:")
        ratio("seconds until the next building (median)", np.median(keys), "no wait")
        ratio("seconds until the map follows (median)", np.median(maps), 10 if buildings else 2)
        ratio("and at most", maps.max(), 10 if buildings else 2)


def time_keys(address, truth):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(0)
        page.goto(address)

        def answer():
            row = (int(page.get_attribute("#question", "data-id")) - 1) % len(truth)
            key, started = {1: "d", 0: "s"}.get(truth[row], "c"), time.perf_counter()
            shown = seconds_until_shown(page, page.keyboard.press, key)
            seconds_until_shown(page, page.wait_for_selector, "#status[data-learnt=true]")
            return shown, time.perf_counter() - started

        times = {}
        for tab in ("Review", "Audit"):
            page.click(f"nav >> text={tab}")
            page.wait_for_selector("#question:visible")
            times[tab.lower()] = np.array([answer() for _key in range(KEYS)]).T
        return times


def reviewed(scene, seed, **how):
    """Return the rows that the queue asks for. One with no truth is passed over."""
    rows, known = [], ~np.isnan(targets(scene))
    if seed:
        known &= np.random.default_rng(seed).random(len(known)) >= PASSED_OVER
    for _round in range(ROUNDS):
        ranks = classified(scene, rows, "review", **how).numbers("review")
        rows += np.argsort(np.where(known, ranks, np.nan))[:ROUND].tolist()
    return rows


def f1_pair(scene, rows, source, **how):
    """Return F1 on the buildings that have no label, and on the whole map as it is handed over."""
    probability, truth = classified(scene, rows, source, **how).numbers("p_destroy"), targets(scene)
    known = ~np.isnan(truth)
    whole = accuracy.confusion(truth[known] == 1, probability[known] > 0.5).measures()["f1"]
    return scored(scene, probability, rows)[0], whole


def queue(scenes):
    """Half and half is 50 labels of each class, which nobody can draw without the truth."""
    print(f"{'F1 without the labelled, and with':34}", end="")
    print("".join(f"{name:>15}" for name in ("no labels", "queue", "at random", "half and half")))
    for scene in scenes:
        known = np.flatnonzero(~np.isnan(targets(scene)))
        rng = np.random.default_rng(0)
        drawn = [rng.choice(known, ROUNDS * ROUND, replace=False) for _draw in range(DRAWS)]
        for before in (False, True):
            cases = [
                ([[]], ""),
                ([reviewed(scene, seed, before=before) for seed in range(DRAWS)], "review"),
                (drawn, "review"),
                (hundreds(scene), ""),
            ]
            means = (
                np.mean([f1_pair(scene, rows, source, before=before) for rows in sets], 0)
                for sets, source in cases
            )
            line = "".join(f"{rest:10.2f}{whole:5.2f}" for rest, whole in means)
            print(f"{scene + (', with before' if before else ''):34}{line}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["queue"]:
        queue(sys.argv[2:] or ["michael", "adiyaman-a"])
    elif sys.argv[1:2] == ["follow"]:
        with tempfile.TemporaryDirectory() as name:
            follow(Path(name), *map(int, sys.argv[2:3]))
    else:
        sys.exit(__doc__)
