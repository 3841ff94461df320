"""The training loop: on a GPU if there is one, and resumed if it was interrupted."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from chdet.core.errors import require
from chdet.core.files import staged_file
from chdet.core.messages import inform
from chdet.core.progress import Progress
from chdet.parallel.tiling import run_tiles

SECONDS_BETWEEN_SAVES = 20
WEIGHT_DECAY = 0.05
WARMING = 0.15  # of the steps


def train(
    network: Any,
    draw_batch: Callable[[np.random.Generator], tuple[np.ndarray, ...]],
    loss_of: Callable[..., Any],
    steps: int,
    rate: float,
    seed: int,
    state_file: Path,
    threads: int,
    progress: Progress,
) -> None:
    """Each step draws with its own seed, so a resumed run sees the batches that it would have.

    `loss_of` takes the network and then the batch.
    """
    torch = require("torch")
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    device = next((name for name, there in available.items() if there), "cpu")
    network.to(device, memory_format=torch.channels_last).train()
    optimiser = torch.optim.AdamW(
        network.parameters(), rate, weight_decay=WEIGHT_DECAY, fused=device != "mps"
    )
    first = 0
    if state_file.exists():
        state = torch.load(state_file, device, weights_only=True)
        network.load_state_dict(state["network"])
        optimiser.load_state_dict(state["optimiser"])
        first = state["step"]
        inform(f"Resuming at step {first:,} of {steps:,}.")

    def save(step: int) -> None:
        with staged_file(state_file) as staged:
            state = {"network": network.state_dict(), "optimiser": optimiser.state_dict()}
            torch.save({**state, "step": step}, staged)

    seeds = (np.random.default_rng([seed, step]) for step in range(first, steps))
    batches, saved = (
        run_tiles(draw_batch, seeds, 1 if device == "cpu" else threads),
        time.monotonic(),
    )
    for step, batch in enumerate(batches, first):
        torch.manual_seed(seed + step)
        done = (step + 0.5) / steps
        falling = np.cos(np.pi / 2 * (done - WARMING) / (1 - WARMING)) ** 2
        optimiser.param_groups[0]["lr"] = float(
            rate * (done / WARMING if done < WARMING else falling)
        )
        optimiser.zero_grad()
        loss_of(network, *(torch.from_numpy(part).to(device) for part in batch)).backward()
        optimiser.step()
        progress(step + 1 - first, steps - first)
        if time.monotonic() - saved > SECONDS_BETWEEN_SAVES or step + 1 == steps:
            save(step + 1)
            saved = time.monotonic()
    network.cpu().eval()
