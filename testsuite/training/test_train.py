"""chdet train, on the synthetic town. The runs are short, and start from no pretrained encoder."""

import json
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest

from chdet.core.weights import SHIPPED
from chdet.training import loop
from chdet.training.scenes import find_scenes
from chdet.training.settings import TrainSettings
from towns import column, run, sample

SHORT = "--encoder none --chips 192 --nprocs 1"


@pytest.fixture
def scene(folder):
    Path("scene").mkdir()
    for name in ("post.tif", "pre.tif", "footprints.gpkg"):
        shutil.copy(name, "scene")


def write_xbd(root):
    """One tile as xBD is downloaded: PNG files, and outlines in pixels."""
    town = sample()
    for part in ("images", "labels"):
        (root / part).mkdir(parents=True)
    for date, image in (("post", town.after), ("pre", town.before)):
        name = f"town-quake_00000001_{date}_disaster"
        cv2.imwrite(str(root / f"images/{name}.png"), np.moveaxis(image[::-1], 0, 2))
        grades = np.where(town.destroyed, "destroyed", "minor-damage").tolist()
        grades[0] = "un-classified"
        features = [
            {"wkt": shape.wkt, "properties": {"subtype": grade} if date == "post" else {}}
            for shape, grade in zip(town.grid.to_pixels(town.outlines), grades, strict=True)
        ]
        (root / f"labels/{name}.json").write_text(json.dumps({"features": {"xy": features}}))


def test_xbd_is_read_as_it_is_downloaded(tmp_path):
    write_xbd(tmp_path / "train")
    (found,) = find_scenes([tmp_path], TrainSettings())
    opened = found.open(TrainSettings())
    assert set(opened.events) == {"town-quake"} and np.isnan(opened.targets[0])
    assert opened.targets[1:].tolist() == sample().destroyed[1:].tolist()
    assert np.array_equal(opened.after.read(opened.after.extent).cells, sample().after)


def test_a_resumed_run_gives_the_same_weights_and_assess_takes_them(folder, monkeypatch):
    write_xbd(Path("xbd"))
    run(f"train xbd -o whole --cache examples {SHORT}")
    card = json.loads(Path("whole/card.json").read_text())
    assert card["licence"] == "CC BY-NC-SA 4.0" and list(card["events"]) == ["town-quake"]

    def one_step(*arguments):
        yield next(iter(run_tiles(*arguments)))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        run_tiles = loop.run_tiles
        patch.setattr(loop, "run_tiles", one_step)
        patch.setattr(loop, "SECONDS_BETWEEN_SAVES", 0)
        run(f"train xbd -o cut --cache examples {SHORT}", fails=True)
    assert "There is no network" in run(
        "assess post.tif footprints.gpkg -o x.gpkg --weights cut", True
    )
    assert "Resuming at step 1 of 3" in run(f"train xbd -o cut --cache examples {SHORT}")
    for name in ("damage.onnx", "builtin.json"):
        assert Path("cut", name).read_bytes() == Path("whole", name).read_bytes()

    assert "not empty" in run(f"train xbd -o whole {SHORT}", fails=True)
    run("assess post.tif footprints.gpkg -o x.gpkg --weights whole")
    assert "another damage network" not in run("classify x.gpkg -o y.gpkg")
    assert column("p_destroy", "y.gpkg").tolist() == column("p_destroy", "x.gpkg").tolist()
    assert "another damage network" in run(f"classify x.gpkg -o y.gpkg --weights {SHIPPED}")


def test_fine_tuning_learns_the_labels_that_it_is_given(scene):
    """The labels are swapped, so only learning can make the network agree with them."""
    swap = "--label-map destroyed:standing,standing:destroyed"
    run(f"train scene -o tuned --fine-tune --chips 768 --nprocs 1 {swap} --licence CC0")
    gaps = []
    for weights in (SHIPPED, "tuned"):
        run(f"assess post.tif footprints.gpkg -o damage.gpkg --features cnn --weights {weights}")
        gaps.append(
            column("cnn")[sample().destroyed].mean() - column("cnn")[~sample().destroyed].mean()
        )
    assert gaps[0] > 2 and gaps[1] < gaps[0] - 1
    assert json.loads(Path("tuned/card.json").read_text())["licence"] == "CC BY-NC-SA 4.0; CC0"
    assert Path("tuned/builtin.json").read_bytes() == (SHIPPED / "builtin.json").read_bytes()


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("nowhere", "There is no folder"),
        ("empty", "holds no scene"),
        ("scene --label-column nothing", "nothing"),
        ("scene --context other:5", "There is no scene <other>"),
        ("scene --label-map destroyed:standing", "training needs 5 of each"),
    ],
)
def test_bad_input(scene, line, error):
    Path("empty").mkdir()
    assert error in run(f"train {line} -o out", fails=True)
    assert not Path("out/card.json").exists()
