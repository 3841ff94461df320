"""Train the damage network."""

from pathlib import Path
from typing import Any

import numpy as np

from chdet.core.progress import Progress
from chdet.core.weights import DAMAGE_NETWORK
from chdet.training import loop
from chdet.training.chips import ChipSampler
from chdet.training.onnx_files import read_weights, round_frozen, write_onnx
from chdet.training.resnet import WIDTHS, Encoder, fold_batch_norms, functional, nn, torch
from chdet.training.settings import TrainSettings

BATCH = 64
RATE, FINE_TUNING_RATE = 7e-4, 2e-4
SMOOTHING = 0.01  # of the labels
COLUMNS = 32
POOLED = WIDTHS[1] + 2 * WIDTHS[2]
AXES_CHIPS = 3000


class DamageNetwork(nn.Module):
    """Takes `cnn.network_input`s, and gives the log odds of destroyed and then the columns."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = Encoder()
        self.mask = nn.Conv2d(1, WIDTHS[0], 3, 1, 1)
        self.norm, self.dropout = nn.BatchNorm1d(POOLED), nn.Dropout(0.2)
        self.score, self.axes = nn.Linear(POOLED, 1), nn.Linear(POOLED, COLUMNS)
        for parameter in (self.mask.weight, self.mask.bias, self.score.weight):
            nn.init.zeros_(parameter)

    def pool(self, chips: Any) -> Any:
        """Return the second and third stage within the footprint, and the third over the chip."""
        encoder, mask = self.encoder, functional.avg_pool2d(chips[:, 3:], 4)
        second = encoder.layer2(encoder.early(chips[:, :3])[1] + self.mask(mask))
        third, pooled = encoder.layer3(second), []
        for stage, step in ((second, 2), (third, 4)):
            weights = functional.avg_pool2d(mask, step).clamp(min=1e-3)
            total = functional.adaptive_avg_pool2d(stage * weights, 1)
            pooled.append(total / functional.adaptive_avg_pool2d(weights, 1))
        return torch.cat([*pooled, functional.adaptive_avg_pool2d(third, 1)], 1).flatten(1)

    def forward(self, chips: Any) -> Any:
        pooled = self.norm(self.pool(chips))
        return torch.cat([self.score(self.dropout(pooled)), self.axes(pooled)], 1)


def fit_cnn(
    sampler: ChipSampler,
    settings: TrainSettings,
    start: Path | None,
    chips: int,
    state_file: Path,
    output: Path,
    threads: int,
    progress: Progress,
) -> None:
    """Write the network, which begins as the one in the folder `start`, if that is given."""
    torch.manual_seed(settings.seed)
    network = DamageNetwork()
    if start:
        _fold(network)
        read_weights(network, start / DAMAGE_NETWORK)
        network.encoder.freeze_early()
    else:
        network.encoder.start_from(settings.encoder)
    round_frozen(network)

    def draw(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        inputs, targets = zip(*(sampler.draw(random) for _chip in range(BATCH)), strict=True)
        return np.stack(inputs), np.array(targets, np.float32)

    def loss_of(network: Any, inputs: Any, targets: Any) -> Any:
        smoothed = targets * (1 - 2 * SMOOTHING) + SMOOTHING
        return functional.binary_cross_entropy_with_logits(network(inputs)[:, 0], smoothed)

    steps, rate = max(chips // BATCH, 1), FINE_TUNING_RATE if start else RATE
    loop.train(network, draw, loss_of, steps, rate, settings.seed, state_file, threads, progress)
    with torch.no_grad():
        _fold(network)
        random = np.random.default_rng(settings.seed)
        batches = [draw(random)[0] for _batch in range(min(AXES_CHIPS // BATCH, steps + 1))]
        _fit_axes(network, torch.cat([network.pool(torch.from_numpy(b)) for b in batches]))
    write_onnx(network, batches[:4], output, "chips", (0,))


@torch.no_grad()
def _fold(network: DamageNetwork) -> None:
    """Merge every normalisation into its neighbour, as the network is stored and fine-tuned."""
    fold_batch_norms(network)
    norm, score = network.norm, network.score
    if isinstance(norm, nn.BatchNorm1d):
        gain = norm.weight / torch.sqrt(norm.running_var + norm.eps)
        score.bias += score.weight @ (norm.bias - gain * norm.running_mean)
        score.weight *= gain
        network.norm = nn.Identity()


def _fit_axes(network: DamageNetwork, pooled: Any) -> None:
    """The columns are the principal components of the training chips, each with a spread of 1."""
    mean, spread = pooled.mean(0), pooled.std(0) + 0.05 * pooled.std(0).mean()
    _left, values, axes = torch.linalg.svd((pooled - mean) / spread, full_matrices=False)
    weights = axes[:COLUMNS] / spread * len(pooled) ** 0.5 / values[:COLUMNS, None]
    network.axes.weight.copy_(weights)
    network.axes.bias.copy_(-weights @ mean)
