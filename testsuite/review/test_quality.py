import numpy as np
import pytest

from chdet.core.table import Table
from chdet.report.findings import Findings
from chdet.review import quality
from chdet.review.journal import Step


def findings_of(probability):
    count = len(probability)
    states = np.where(np.array(probability) > 0.5, "destroyed", "standing")
    table = Table.numbered(count, {})
    table = table.with_step("classify", {"p_model": probability, "state": states})[0]
    return Findings(table, "cat", np.zeros(count, bool), np.full(count, np.nan))


def answers(count, state, predicted, source="review", before=0.8, first=0):
    return [
        Step(str(row), np.array([row]), state, source, np.nan, np.array([predicted]), before)
        for row in range(first, first + count)
    ]


def test_with_no_answer_the_estimate_is_what_the_probabilities_promise():
    # 9 of the 10 called destroyed are, and 9 of the other 90 are missed.
    findings = findings_of([0.9] * 10 + [0.1] * 90)
    assert quality.assess_quality([], findings).now == pytest.approx(2 * 9 / (10 + 18))


def test_missed_ruins_lower_it_unless_the_analyst_picked_them():
    findings = findings_of([0.9] * 10 + [0.1] * 90)
    alone = quality.assess_quality([], findings).now
    assert quality.assess_quality(answers(20, "destroyed", 0.1), findings).now < alone - 0.2
    assert quality.assess_quality(answers(20, "destroyed", 0.1, ""), findings).now == alone


@pytest.mark.parametrize(
    ("corrected", "destroyed", "now", "enough"),
    [(4, 50, 0.9, True), (15, 50, 0.8, False), (15, 2000, 0.81, True), (15, 2000, 0.9, False)],
)
def test_review_pays_while_it_teaches_or_corrects_much(corrected, destroyed, now, enough):
    steps = answers(corrected, "destroyed", 0.4) + answers(40 - corrected, "standing", 0.4)
    assert quality.advise(steps, now, destroyed, 0.5)[0] == enough
    assert not quality.advise(steps[1:], now, destroyed, 0.5)[0]
