import json

import numpy as np
import pytest

from chdet.buildings import network, scoring
from chdet.core.networks import open_network
from chdet.core.progress import NO_PROGRESS
from chdet.training.fit_evidence import fit_evidence
from chdet.training.fit_roofs import fit_roofs
from chdet.training.roof_crops import CropSampler, make_targets
from chdet.training.roof_scenes import read_roofs
from chdet.training.scenes import find_scenes
from chdet.training.settings import TrainSettings


@pytest.fixture(scope="module")
def scene(town_files):
    return read_roofs(*find_scenes([town_files], TrainSettings()))


def test_touching_roofs_have_a_boundary_that_weighs_more():
    labels = np.zeros((20, 30), np.uint16)
    labels[4:16, 5:15], labels[4:16, 15:25] = 1, 2
    roof, core, weight = make_targets(labels, np.ones(labels.shape, bool))[10].T
    assert np.flatnonzero(roof).tolist() == [*range(5, 25)]
    assert np.flatnonzero(core).tolist() == [*range(6, 13), *range(17, 24)]
    assert np.flatnonzero(weight > 1).tolist() == [*range(13, 17)]


@pytest.mark.parametrize("encoder", ["none", None])
def test_a_trained_network_opens_and_marks_the_roofs(scene, tmp_path, encoder):
    output = tmp_path / network.FILE
    fit_roofs(CropSampler([scene]), encoder, 240, tmp_path / "state", output, NO_PROGRESS)
    colour = scene.colour[:, :256, :320].astype(np.float32)
    odds = open_network(output).run(None, {"colour": colour})[0][0, ..., 0]
    built = scene.labels[0, :256:2, :320:2] > 0
    assert np.median(odds[built]) > np.percentile(odds[~built], 85)


def test_evidence_has_the_shape_of_the_shipped_file(scene, tmp_path):
    fit_evidence([scene], tmp_path / "evidence.json", views=4)
    ours, shipped = (
        json.loads(p.read_text()) for p in (tmp_path / "evidence.json", scoring.WEIGHTS_FILE)
    )
    assert ours.pop("version") == shipped.pop("version")
    for method, layers in shipped.items():
        for name, values in layers.items():
            assert np.shape(ours[method][name]) == np.shape(values)
            assert np.isfinite(ours[method][name]).all()
