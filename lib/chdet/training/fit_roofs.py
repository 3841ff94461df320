"""Train the roof networks: a U-Net on a pretrained ResNet-18, and a small one from nothing."""

from pathlib import Path
from typing import Any

import numpy as np

from chdet.buildings.network import OUTPUTS
from chdet.core.progress import Progress
from chdet.training import loop
from chdet.training.onnx_files import write_onnx
from chdet.training.resnet import Encoder, convolution, fold_batch_norms, functional, nn, torch
from chdet.training.roof_crops import CropSampler

BATCH = 8


class RoofNetwork(nn.Module):
    """Takes (n, rows, cols, 3) colours of 0-255. A layer's number is the pixels across a cell."""

    rate, outputs = 2e-3, OUTPUTS

    def __init__(self, encoder: str) -> None:
        super().__init__()
        self.encoder = Encoder()
        self.side2, self.side4 = _layer(64, 16, 1), _layer(64, 48, 1)
        self.side8, self.up8, self.join8 = _layer(128, 64, 1), _layer(256, 64, 1), _layer(64, 64)
        self.up4, self.join4 = _layer(64, 48, 1), _layer(48, 48)
        self.up2, self.join2 = _layer(48, 16, 1), _layer(16, 16)
        self.head = nn.Conv2d(16, 2, 1)
        self.encoder.start_from(encoder)

    def forward(self, colour: Any) -> tuple[Any, ...]:
        """Return the OUTPUTS."""
        at2, at4 = self.encoder.early((colour.permute(0, 3, 1, 2) - 114) / 58)
        at8 = self.encoder.layer2(at4)
        decoded8 = self.join8(self.side8(at8) + _doubled(self.up8(self.encoder.layer3(at8))))
        decoded4 = self.join4(self.side4(at4) + _doubled(self.up4(decoded8)))
        decoded2 = self.join2(self.side2(at2) + _doubled(self.up2(decoded4)))
        outputs = self.head(decoded2), decoded2, decoded4, at4, decoded8
        return tuple(output.permute(0, 2, 3, 1) for output in outputs)


class SmallRoofNetwork(nn.Module):
    rate, outputs = 4e-3, OUTPUTS[:1]

    def __init__(self) -> None:
        super().__init__()
        self.down2, self.mix2 = _layer(3, 16, 4, 2), _layer(16, 32)
        self.down4, self.mix4 = _layer(32, 48, 2, 2), _layer(48, 48)
        self.down8, self.mix8, self.again8 = _layer(48, 64, 2, 2), _layer(64, 64), _layer(64, 64)
        self.down16, self.mix16, self.again16 = _layer(64, 96, 2, 2), _layer(96, 96), _layer(96, 96)
        self.up8, self.join8 = _layer(96, 64, 1), _layer(64, 64)
        self.up4, self.join4 = _layer(64, 48, 1), _layer(48, 48)
        self.up2, self.join2 = _layer(48, 32, 1), _layer(32, 16)
        self.head = nn.Conv2d(16, 2, 1)

    def forward(self, colour: Any) -> tuple[Any, ...]:
        """Return the first of the OUTPUTS."""
        at2 = self.mix2(self.down2((colour.permute(0, 3, 1, 2) - 110) / 64))
        at4 = self.down4(at2)
        at4 = at4 + self.mix4(at4)
        at8 = self.down8(at4)
        at8 = at8 + self.again8(self.mix8(at8))
        at16 = self.down16(at8)
        at16 = at16 + self.again16(self.mix16(at16))
        decoded8 = self.join8(at8 + _doubled(self.up8(at16)))
        decoded4 = self.join4(at4 + _doubled(self.up4(decoded8)))
        decoded2 = self.join2(at2 + _doubled(self.up2(decoded4)))
        return (self.head(decoded2).permute(0, 2, 3, 1),)


def fit_roofs(
    sampler: CropSampler,
    encoder: str | None,
    crops: int,
    state_file: Path,
    output: Path,
    progress: Progress,
) -> None:
    """Write the network that begins as the ResNet-18 of that name, or for None the small one."""
    torch.manual_seed(0)
    network = RoofNetwork(encoder) if encoder else SmallRoofNetwork()

    def draw(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        colours, targets = zip(*(sampler.draw(random) for _crop in range(BATCH)), strict=True)
        return np.stack(colours), np.stack(targets)

    steps, threads = max(crops // BATCH, 1), torch.get_num_threads()
    loop.train(network, draw, _loss_of, steps, network.rate, 0, state_file, threads, progress)
    fold_batch_norms(network)
    random = np.random.default_rng(0)
    batches = [draw(random)[0] for _batch in range(16)]
    write_onnx(network, batches, output, "colour", (0, 1, 2), network.outputs)


def _loss_of(network: Any, colour: Any, targets: Any) -> Any:
    """Weighted cross-entropy, plus the Dice loss."""
    halved = network(colour)[0].permute(0, 3, 1, 2)
    odds = functional.interpolate(halved, scale_factor=2.0, mode="bilinear")
    truth, weight = targets.permute(0, 3, 1, 2).split([2, 1], 1)
    found = odds.sigmoid() * weight
    dice = 1 - 2 * (found * truth).sum() / (found.sum() + (truth * weight).sum() + 1)
    return functional.binary_cross_entropy_with_logits(odds, truth, weight) + 0.5 * dice


def _layer(inputs: int, outputs: int, size: int = 3, stride: int = 1) -> Any:
    return nn.Sequential(*convolution(inputs, outputs, size, stride), nn.ReLU(inplace=True))


def _doubled(bands: Any) -> Any:
    return functional.interpolate(bands, scale_factor=2.0)
