"""The tutorial's batch script, run on the sample town as its reader would."""

import re
import subprocess
import sys

import numpy as np

from reporting import page_data, read_csv
from support import ROOT, checkout_env


def test_the_batch_script_goes_from_two_files_to_an_audited_map(tmp_path):
    def python(*words):
        env = checkout_env(tmp_path)
        done = subprocess.run(
            [sys.executable, *words], env=env, cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
        return done.stdout

    town, script = tmp_path / "my town", ROOT / "docs/tutorial_batch.py"
    python("-m", "chdet.sample", town.name)
    assert "Audited" not in python(script, town.name)
    truth, first = np.array(read_csv(town / "damage.csv")["truth"]), page_data(town / "report.html")
    assert set(first["pictures"]) == {"after", "before"}
    reviewed = first["review"][:20]
    lines = [f"{row + 1},{truth[row]},review," for row in reviewed]
    lines += [f"{r + 1},{truth[r]},audit,{w}" for r, w in first["audit"] if r not in reviewed]
    (tmp_path / "labels.csv").write_text("\n".join(["id,label,source,weight", *lines]))

    printed = python(script, town.name, "labels.csv")
    low, high = map(int, re.search(r"interval (\d+) to (\d+)", printed).groups())
    assert low <= np.sum(truth == "destroyed") <= high < low + 60
    rows = read_csv(town / "damage.csv")
    assert np.mean(rows["state"] == truth) > 0.95
    assert rows["decided_by"].count("person") == len(lines)
    assert set(rows["zone"]) == {"North-west", "North-east", "South-west", "South-east"}
    assert rows["damage_gra"].count("Destroyed") == rows["state"].count("destroyed")
