"""Logistic regression with a unit Gaussian prior on each weight, and an offset on each row."""

from typing import Any

import numpy as np

from chdet.damage.models.classic import sigmoid


def fit_logistic(
    design: Any,
    targets: np.ndarray,
    offset: np.ndarray,
    weights: np.ndarray | float = 1.0,
    noise: float = 0.0,
) -> np.ndarray:
    """Return the weights of a dense or sparse design. Targets may lie between 0 and 1.

    `noise` is the chance that a target is flipped, which bounds the pull of any one.
    """
    from scipy.optimize import minimize

    # Columns on one scale let the search end in a few dozen steps.
    squares = design.multiply(design) if hasattr(design, "multiply") else design * design
    scale = (1 + 0.1 * (squares.T @ np.broadcast_to(weights, len(targets)))) ** -0.5

    def cost(scaled: np.ndarray, flips: float) -> tuple[float, np.ndarray]:
        beta = scaled * scale
        logits = design @ beta + offset
        probability = sigmoid(logits)
        if flips:
            said = flips + (1 - 2 * flips) * probability
            losses = -targets * np.log(said) - (1 - targets) * np.log(1 - said)
            slopes = (1 - 2 * flips) * probability * (1 - probability) / (said * (1 - said))
            slopes *= said - targets
        else:
            losses, slopes = np.logaddexp(0, logits) - targets * logits, probability - targets
        gradient = (design.T @ (weights * slopes) + beta) * scale
        return (weights * losses).sum() + beta @ beta / 2, gradient

    # The plain fit comes first, lest labels that all contradict the offset pass for noise.
    found, options = np.zeros_like(scale), {"maxiter": 300, "ftol": 1e-10}
    for flips in sorted({0.0, noise}):
        found = minimize(cost, found, (flips,), "L-BFGS-B", jac=True, options=options).x
    return found * scale
