"""Fit the built-in roof network on one core, and store it in the library. Needs PyTorch.

Usage: train_roof_network.py FOLDER [--seconds S] [--output FILE]
FOLDER holds the tiles and the state, so that a run stopped by --seconds can be taken up again.
"""

import argparse
import time
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import nn
from torch.nn import functional

from chdet.buildings import network
from object_data import require_data
from roof_crops import Crops

STEPS, BATCH, RATE = 8000, 16, 0.012


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        self.layers = nn.ModuleDict()
        for name, layer in network.LAYERS.items():
            convolution = nn.Conv2d(*layer, padding=layer.padding, bias=False)
            norm = nn.BatchNorm2d(layer.outputs, momentum=0.02)
            self.layers[name] = nn.Sequential(convolution, norm, nn.ReLU(inplace=True))
        self.head = nn.Conv2d(network.LAYERS["join2"].outputs, 8, 1)

    def forward(self, colour):
        finest = network.wiring(
            (colour - 110) / 64,
            lambda name, planes: self.layers[name](planes),
            lambda planes: functional.interpolate(planes, scale_factor=2),
        )
        return functional.pixel_shuffle(self.head(finest), 2)

    def arrays(self):
        """Return the weights as the library reads them, with each normalisation folded in."""
        stored = {"head": self.head.weight[:, :, 0, 0].T, "head_bias": self.head.bias}
        for name, (convolution, norm, _rectifier) in self.layers.items():
            scale = norm.weight / (norm.running_var + norm.eps).sqrt()
            stored[name] = convolution.weight.permute(2, 3, 1, 0).flatten(0, 2) * scale
            stored[f"{name}_bias"] = norm.bias - norm.running_mean * scale
        return {name: values.detach().numpy() for name, values in stored.items()}


def loss_of(logits, masks):
    """Cross-entropy that stresses the gaps between neighbours, plus the Dice loss."""
    truth, weight = masks[:, :2], 1 + 2 * masks[:, 2:]
    chance = logits.sigmoid()
    dice = 1 - 2 * (chance * truth).sum() / (chance.sum() + truth.sum() + 1)
    return functional.binary_cross_entropy_with_logits(logits, truth, weight) + 0.5 * dice


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=np.inf)
    parser.add_argument("--output", type=Path, default=network.WEIGHTS_FILE)
    arguments, started = parser.parse_args(), time.monotonic()
    require_data()
    torch.set_num_threads(1), cv2.setNumThreads(1), torch.manual_seed(0)
    arguments.folder.mkdir(exist_ok=True)
    crops, saved = Crops(arguments.folder), arguments.folder / "state.pt"
    model = Network().to(memory_format=torch.channels_last)
    kernels = [layer[0].weight for layer in model.layers.values()]
    # Muon takes matrices, so it steps flat views of the kernels.
    flat = [nn.Parameter(k.detach().permute(0, 2, 3, 1).view(len(k), -1)) for k in kernels]
    others = [p for p in model.parameters() if all(p is not k for k in kernels)]
    muon = torch.optim.Muon(flat, RATE, weight_decay=0.03)
    parts = [model, muon, torch.optim.AdamW(others, RATE, weight_decay=0)]
    step, losses = 0, []
    if saved.exists():
        step, *states = torch.load(saved)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    while step < STEPS and time.monotonic() - started < arguments.seconds:
        random = np.random.default_rng(step)
        batch = zip(*(crops.draw(random) for _crop in range(BATCH)), strict=True)
        colour, masks = (torch.from_numpy(np.array(part)).permute(0, 3, 1, 2) for part in batch)
        with torch.autocast("cpu", torch.bfloat16):
            logits = model(colour)
        loss = loss_of(logits.float(), masks)
        model.zero_grad()
        loss.backward()
        for view, kernel in zip(flat, kernels, strict=True):
            view.grad = kernel.grad.permute(0, 2, 3, 1).reshape(view.shape)
        for optimiser in parts[1:]:
            optimiser.param_groups[0]["lr"] = RATE * min((step + 1) / 50, 1 - step / STEPS)
            optimiser.step()
        step += 1
        losses.append(loss.item())
    torch.save([step, *(part.state_dict() for part in parts)], saved)
    network.store_weights(model.arrays(), arguments.output)
    print(f"step {step} of {STEPS}, loss {np.mean(losses[-300:]):.3f}")


if __name__ == "__main__":
    main()
