"""Logistic regression with a unit Gaussian prior on each weight, and an offset on each row."""

from typing import Any

import numpy as np

from chdet.damage.models.classic import sigmoid


def fit_logistic(
    design: Any, targets: np.ndarray, offset: np.ndarray, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """Return the weights of a dense or sparse design. Targets may lie between 0 and 1."""
    from scipy.optimize import minimize

    # Columns on one scale let the search end in a few dozen steps.
    squares = design.multiply(design) if hasattr(design, "multiply") else design * design
    scale = (1 + 0.1 * (squares.T @ np.broadcast_to(weights, len(targets)))) ** -0.5

    def cost(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        beta = scaled * scale
        logits = design @ beta + offset
        loss = (weights * (np.logaddexp(0, logits) - targets * logits)).sum() + beta @ beta / 2
        return loss, (design.T @ (weights * (sigmoid(logits) - targets)) + beta) * scale

    options = {"maxiter": 300, "ftol": 1e-10}
    return (
        minimize(cost, np.zeros_like(scale), jac=True, method="L-BFGS-B", options=options).x * scale
    )
