"""The options of the damage workflows. The command reads them at its start, so this is light."""

from dataclasses import dataclass
from typing import Any

from chdet.core.errors import InputError
from chdet.core.options import Settings, option
from chdet.damage.features.settings import FeatureSettings, weights_option

METHODS = {
    "auto": "The built-in model, improved by any labels",
    "builtin": "The built-in model alone",
    "kmeans": "Two clusters",
    "knn": "Nearest labelled buildings",
    "svm": "Support vector machine",
    "rule": "Linear rule on DPC and IDM",
}
SCORERS = ("infogain", "gainratio", "gini", "chi2", "anova", "relieff")


def _column(about: str, section: str) -> Any:
    return option("", about, section, standard="G_OPT_DB_COLUMN")


def _file(about: str, section: str) -> Any:
    return option("", about, section, standard="G_OPT_F_OUTPUT")


def _seed(about: str, section: str) -> Any:
    return option(0, about, section, least=0, most=2**31 - 1)


@dataclass(frozen=True, kw_only=True)
class Printing(Settings):
    format: str = option("plain", "Format of what is printed", "Output", choices=("plain", "json"))


@dataclass(frozen=True, kw_only=True)
class MeasureSettings(FeatureSettings):
    date: str = option(
        "", "Date of the image, to store with each building (default: its timestamp)", "Input"
    )
    cloud_values: tuple[float, ...] = option(
        (), "Values of the cloud raster that mean cloud (default: its one value but 0)", "Input"
    )
    update: bool = option(
        False,
        "Update an earlier result, given as footprints: fill in only its unknown buildings",
        "Input",
        flag="u",
    )


@dataclass(frozen=True, kw_only=True)
class LabelSettings(Settings):
    id_column: str = _column(
        "Column that a label file's ids refer to (default: the key; of a file also FID or row)",
        "Labels",
    )
    label_map: tuple[str, ...] = option(
        (),
        "Pairs such as D5:destroyed,D1:standing,D0:skip",
        "Labels",
        label="Meaning of your own label values",
    )
    truth_column: str = _column("Column with true states, to give the accuracy", "Labels")
    critical_column: str = _column("Column that marks buildings to review first", "Labels")


@dataclass(frozen=True, kw_only=True)
class ClassifySettings(LabelSettings):
    label_column: str = _column("Column with labels for some buildings", "Labels")
    forget: bool = option(False, "Forget the labels that are stored in the map", "Labels", flag="c")
    method: str = option("auto", "Classifier", "Method", choices=METHODS)
    columns: tuple[str, ...] = option(
        (), "Feature columns (default: chosen by the method)", "Method", standard="G_OPT_DB_COLUMNS"
    )
    model: str = option("", "Saved model to apply", "Method", standard="G_OPT_F_INPUT")
    weights: str = weights_option()
    threshold: float | None = option(
        None,
        "Probability from which a building is destroyed (default: chosen by the method)",
        "Method",
        least=0,
        most=1,
    )
    smoothing: float = option(
        1.0, "Weight of the neighbours in auto and builtin (0 for none)", "Method", least=0, most=1
    )
    metric: str = option(
        "euclidean",
        "Distance for k-means",
        "Method",
        choices=("euclidean", "manhattan", "chebyshev"),
    )
    k: int = option(25, "Number of neighbours for kNN", "Method", least=1, most=1000)
    kernel: str = option(
        "rbf", "Kernel of the SVM", "Method", choices=("rbf", "linear", "polynomial")
    )
    folds: int = option(5, "Folds of the SVM's cross-validation", "Method", least=2, most=20)
    rule: tuple[float, ...] = option(
        (80.0, 0.3, -24.0),
        "The rule: standing if a * idm_max + b * dpc + c >= 0",
        "Method",
        grass={"key_desc": "a,b,c", "multiple": "no"},
    )
    seed: int = _seed("Seed of the random choices", "Method")
    rank: bool = option(False, "Print the features ranked by AUC", "Output", flag="r")
    save_model: str = _file("File to save the model in", "Output")
    engine: str = option(
        "chdet",
        "Whose kNN and SVM to train (orange needs the orange extra)",
        "Orange",
        choices=("chdet", "orange"),
    )
    scorer: str = option(
        "",
        "Print the features ranked by this scorer (needs the orange extra)",
        "Orange",
        choices=SCORERS,
    )
    orange_table: str = _file("File for the features as an Orange table (.tab)", "Orange")
    orange_workflow: str = _file("File for a workflow that opens that table (.ows)", "Orange")
    orange_labels: str = option(
        "", "Table saved by Orange, to take labels from", "Orange", standard="G_OPT_F_BIN_INPUT"
    )
    orange_predictions: str = option(
        "",
        "Table saved by Orange, whose predictions take the place of a method",
        "Orange",
        standard="G_OPT_F_BIN_INPUT",
    )
    orange_column: str = option(
        "", "Column of that table (default: its target, or its one prediction)", "Orange"
    )

    @property
    def files(self) -> dict[str, str]:
        """The files that are written beside the map, by option."""
        keys = ("save_model", "orange_table", "orange_workflow")
        return {key: getattr(self, key) for key in keys if getattr(self, key)}

    def check(self) -> None:
        if self.model and self.columns:
            raise InputError("A saved model has its own columns. Leave out columns= or model=.")
        if self.orange_workflow and not self.orange_table:
            raise InputError("orange_workflow= opens a table. Give orange_table= too.")
        if self.orange_predictions and (self.orange_labels or self.model or self.save_model):
            raise InputError("With orange_predictions= no model takes part. Leave out the others.")
        if self.engine == "orange" and (self.method not in ("knn", "svm") or self.model):
            raise InputError("engine=orange trains kNN or SVM. Give method=knn or method=svm.")
        if self.engine == "orange" and self.save_model:
            raise InputError("Orange's models cannot be saved here. Leave out engine=orange.")
        for key, suffix in (("orange_table", ".tab"), ("orange_workflow", ".ows")):
            if not self.files.get(key, suffix).endswith(suffix):
                raise InputError(f"Give {key}= a name of its own that ends in {suffix}.")


ORANGE_INPUTS = ("orange_labels", "orange_predictions", "orange_column")
"""What Orange saved refers to a table that exists already, so an assessment takes none."""
