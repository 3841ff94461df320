"""The first three stages of a ResNet-18, less the last block, for PyTorch."""

import itertools
from pathlib import Path
from typing import Any

from chdet.core.errors import InputError, require

torch = require("torch")
nn, functional = torch.nn, torch.nn.functional
WIDTHS, BLOCKS = (64, 128, 256), (2, 2, 1)


class Block(nn.Module):  # type: ignore[name-defined]
    """Its layers have the names that the pretrained weights use."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        stride = outputs // inputs
        self.conv1, self.bn1 = convolution(inputs, outputs, 3, stride)
        self.conv2, self.bn2 = convolution(outputs, outputs, 3)
        self.downsample = (
            nn.Sequential(*convolution(inputs, outputs, 1, stride)) if stride > 1 else nn.Identity()
        )

    def forward(self, x: Any) -> Any:
        inner = self.bn2(self.conv2(self.bn1(self.conv1(x)).relu()))
        return (inner + self.downsample(x)).relu()


class Encoder(nn.Module):  # type: ignore[name-defined]
    def __init__(self) -> None:
        super().__init__()
        self.conv1, self.bn1 = convolution(3, WIDTHS[0], 7, 2)
        self.layer1, self.layer2, self.layer3 = (
            nn.Sequential(*(Block(width if number else inputs, width) for number in range(count)))
            for inputs, width, count in zip((WIDTHS[0], *WIDTHS), WIDTHS, BLOCKS, strict=False)
        )

    def early(self, image: Any) -> tuple[Any, Any]:
        """Return the features at half and at a quarter of the resolution."""
        stem = self.bn1(self.conv1(image.contiguous(memory_format=torch.channels_last))).relu()
        return stem, self.layer1(functional.max_pool2d(stem, 3, 2, 1))

    def freeze_early(self) -> None:
        """Edges and colours are alike anywhere, and left as they are they suit new places best."""
        fold_batch_norms(self, but=(self.layer2, self.layer3))
        for part in (self.conv1, self.layer1):
            part.requires_grad_(False)

    def start_from(self, name: str) -> None:
        """Take the weights of a name on huggingface.co, or of a .safetensors file."""
        if name == "none":
            return
        hub, safetensors = require("huggingface_hub"), require("safetensors.torch")
        try:
            file = (
                name
                if Path(name).is_file()
                else hub.try_to_load_from_cache(name, "model.safetensors")
            )
            weights = safetensors.load_file(file or hub.hf_hub_download(name, "model.safetensors"))
            self.load_state_dict({key: weights[key] for key in self.state_dict()})
        except Exception as error:  # the hub's errors have no common class
            raise InputError(
                f"Cannot load the ResNet-18 <{name}>: {str(error).splitlines()[0][:120]}. Go "
                "online for the first run, or give its model.safetensors as encoder=."
            ) from None
        self.freeze_early()


def convolution(inputs: int, outputs: int, size: int, stride: int = 1) -> tuple[Any, Any]:
    layer = nn.Conv2d(inputs, outputs, size, stride, (size - 1) // 2, bias=False)
    return layer, nn.BatchNorm2d(outputs)


def fold_batch_norms(network: Any, but: tuple[Any, ...] = ()) -> None:
    """Merge each normalisation into the convolution that comes before it, in place."""
    spared = {module for part in but for module in part.modules()}
    for module in [module for module in network.eval().modules() if module not in spared]:
        children = list(module.named_children())
        for (name, layer), (after, norm) in itertools.pairwise(children):
            if isinstance(layer, nn.Conv2d) and isinstance(norm, nn.BatchNorm2d):
                setattr(module, name, nn.utils.fuse_conv_bn_eval(layer, norm))
                setattr(module, after, nn.Identity())
