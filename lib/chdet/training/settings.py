"""The options of chdet train. The command reads them at its start, so this is light."""

from dataclasses import dataclass

from chdet.core.errors import InputError
from chdet.core.options import Settings, option

CHIPS, FINE_TUNING_CHIPS = 64_000, 12_800


@dataclass(frozen=True, kw_only=True)
class TrainSettings(Settings):
    label_column: str = option(
        "truth", "Column of each scene's footprints with the labels", "Training data"
    )
    label_map: tuple[str, ...] = option(
        (), "Meaning of your own label values, as in D5:destroyed,D1:standing", "Training data"
    )
    context: tuple[str, ...] = option(
        (),
        "Scenes that are packed chips, with the metres of true surroundings, as in islahiye:5",
        "Training data",
    )
    licence: str = option("", "Terms of the training data, to be named in reports", "Training data")
    fine_tune: bool = option(
        False, "Go on training the network of weights=, and keep its other weights", "Training"
    )
    weights: str = option(
        "",
        "Folder of weights to fine-tune (default: those that come with chdet)",
        "Training",
        standard="G_OPT_M_DIR",
    )
    encoder: str = option(
        "timm/resnet18.a1_in1k",
        "ResNet-18 to start from: a name on huggingface.co, a .safetensors file, or none",
        "Training",
    )
    chips: int | None = option(
        None,
        f"Chips to train on (default: {CHIPS:,} or more; {FINE_TUNING_CHIPS:,} to fine-tune)",
        "Training",
        least=64,
    )
    embedding: bool = option(
        False, "Also fit the weights of the embedding (needs that extra, and long)", "Training"
    )
    seed: int = option(0, "Seed of the random choices", "Training", least=0, most=2**31 - 1)
    cache: str = option(
        "",
        "Folder for the measured examples (default: within the output, until it is done)",
        "Performance",
        standard="G_OPT_M_DIR",
    )

    def context_metres(self) -> dict[str, float]:
        try:
            return {name: float(m) for name, _colon, m in (t.rpartition(":") for t in self.context)}
        except ValueError:
            raise InputError("Write context= as SCENE:METRES, such as islahiye:5.") from None

    def check(self) -> None:
        self.context_metres()
        if self.weights and not self.fine_tune:
            raise InputError("weights= are what fine_tune= starts from. Give both, or neither.")
