"""Ask an image whether buildings are there, with the damage features and the built-in model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from chdet.core import notes
from chdet.damage.features.columns import feature_columns
from chdet.damage.features.extraction import Resources, Scene, survey
from chdet.damage.features.settings import Settings
from chdet.damage.models.builtin import RESOLUTION, Builtin
from chdet.matching.changes import DISAPPEARED, NEW, Changes
from chdet.matching.pairs import centres_of

_LACKING = 1.0  # log odds that a building is new, from the earlier map's lack of it


@dataclass(frozen=True)
class Check:
    model: Builtin
    resources: Resources
    max_shift: float = 10.0
    threshold: float = 0.5

    def apply(self, result: Changes, kind: str, scene: Scene, outlines: np.ndarray) -> None:
        """Overrule the outlines that seem DISAPPEARED, or NEW, where `scene.after` shows them.

        `outlines` is their whole map, which aligns best together, in pixels of 0.5 m.
        `scene.before` is that map's own image, so for NEW the dates are swapped.
        """
        if not (result.change == kind).any():
            return
        settings = Settings(groups=("appearance",), max_shift=self.max_shift)
        measured = survey(scene, outlines, settings, self.resources)
        features, absent = feature_columns(measured, settings), np.full(len(outlines), np.nan)
        # A loss is judged as the damage map judges it. A false gain does less harm.
        if features and kind == DISAPPEARED:
            absent = self.model.probability(features, centres_of(outlines) * RESOLUTION)
        elif features and kind == NEW:
            absent = expit(self.model.own_logits(features) + _LACKING)
        seen = measured.notes == notes.Note.NONE
        reasons = np.where(seen, "missing feature", notes.as_texts(measured.notes))
        result.add_check(kind, np.where(seen, absent, np.nan), reasons, self.threshold)
