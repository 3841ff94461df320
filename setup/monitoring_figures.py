"""Draw the pictures of the four monitoring manuals, from synthetic data."""

from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

from chdet.change.index import jumps_and_returns
from chdet.core.grid import Window
from chdet.datasets.town import sample_town
from chdet.imagery.registration.registrar import KEPT
from chdet.imagery.source import ArraySource
from chdet.imagery.spectral import choose_indices
from chdet.parallel.resources import Resources
from chdet.report.series_plots import RED, courses_figure
from chdet.series.builtup import clean
from chdet.series.neighbours import cell_neighbours
from chdet.series.trajectories import Clustering, Trajectories
from chdet.workflows.coregister import CoregisterSettings, coregister

ROOT = Path(__file__).resolve().parents[1]
YEARS = np.arange(2000, 2024, 3)
SIDE = 150


def save(figure: Figure, module: str) -> None:
    path = ROOT / module / f"{module.replace('.', '_')}.png"
    figure.savefig(path, dpi=72)
    Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


def maps(*titles: str) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(3.2 * len(titles), 3.6), layout="constrained")
    panels = figure.subplots(1, len(titles))
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, xticks=[], yticks=[])
    return figure, panels


def draw_coregister() -> None:
    town, (ys, xs) = sample_town(size=512), np.indices((512, 512))
    before, after = (image.mean(axis=0) for image in (town.before, town.after))
    bend = np.array([6 * np.sin(xs / 120), 5 * np.cos(ys / 150)])
    after = ndimage.map_coordinates(after, np.add([ys, xs], bend), mode="reflect")
    images = ArraySource.of(after[None]), ArraySource.of(before[None])
    found = coregister(*images, CoregisterSettings(method="local"), Resources()).found
    field = found.field.over(Window(0, 0, 512, 512))
    aligned = ndimage.map_coordinates(after, np.add([ys, xs], field), mode="nearest")
    figure, panels = maps("As delivered", "Tie points", "Aligned")
    for axes, image in zip(panels[::2], (after, aligned), strict=True):
        axes.imshow(np.dstack([before, image, image])[:200, :200].clip(0, 220) / 220)
    x, y = np.meshgrid(found.points.xs, found.points.ys)
    kept = found.status == KEPT
    panels[1].imshow(after, cmap="gray", alpha=0.5)
    down, right = found.points.shifts[kept].T
    panels[1].quiver(x[kept], y[kept], -right, -down, angles="xy", color="navy")
    panels[1].plot(x[~kept], y[~kept], "x", color=RED)
    save(figure, "i.chdet.coregister")


def draw_index() -> None:
    rng = np.random.default_rng(0)
    courses = np.array([[2, 2, 2, 2]] * 5 + [[8, 8, 7, 8]] * 2 + [[9, 7, 3, 2], [8, 3, 2, 2]] * 2)
    courses = np.clip(courses + rng.normal(0, 0.7, courses.shape), 1, 10)
    labels, cats = ["2023-02", "2023-05", "2023-09", "2024-02"], np.arange(1, len(courses) + 1)
    figure = courses_figure(labels, courses, *jumps_and_returns(courses, 4), cats, True)
    save(figure, "i.chdet.index")


def growing_town(rng: np.random.Generator) -> np.ndarray:
    """Return (dates, rows, columns), true where built up."""
    ys, xs = np.indices((SIDE, SIDE)) - SIDE / 2
    year = (
        1980 + np.hypot(ys, xs) * 0.8 + 90 * ndimage.gaussian_filter(rng.normal(size=xs.shape), 4)
    )
    return year <= YEARS[:, None, None]


def draw_builtup() -> None:
    rng = np.random.default_rng(0)
    observed = growing_town(rng) ^ (rng.random((len(YEARS), SIDE, SIDE)) < 0.06)
    series = np.ascontiguousarray(observed.reshape(len(YEARS), -1).T).view(np.uint8)
    cleaned = clean(series, cell_neighbours(SIDE, SIDE))
    figure, panels = maps(f"{YEARS[3]}, as observed", f"{YEARS[3]}, corrected", "First built up")
    for axes, cells in zip(panels, (series, cleaned.series), strict=False):
        axes.imshow(cells[:, 3].reshape(SIDE, SIDE), cmap=ListedColormap(["white", RED]))
    years = np.append(YEARS, np.nan)[cleaned.first_built].reshape(SIDE, SIDE)
    figure.colorbar(panels[2].imshow(years), shrink=0.7, format="%d")
    save(figure, "t.chdet.builtup")


def draw_cluster() -> None:
    rng = np.random.default_rng(0)
    built = growing_town(rng).reshape(len(YEARS), 1, -1)
    forest, town = np.array([[35, 160, 90], [100, 110, 150]])[..., None]
    bands = np.where(built, town, forest) + rng.normal(0, 5, (len(YEARS), 3, SIDE**2))
    bands, names = bands.astype("f4"), ["red", "nir", "swir1"]
    model = Trajectories(
        bands, Clustering(names, choose_indices(names), YEARS, (0, len(YEARS) - 1), 9)
    )
    cells = model.assign(bands)
    figure, panels = maps("Classes", "Mean NDVI", "Flagged as construction")
    panels[0].imshow(cells.classes.reshape(SIDE, SIDE) - 1, cmap="tab10", vmin=0, vmax=10)
    panels[1].plot(YEARS, model.curves("ndvi").T)
    panels[1].set(xticks=YEARS[::2], yticks=[0, 0.3, 0.6])
    panels[2].imshow(cells.flags.reshape(SIDE, SIDE) == 1, cmap=ListedColormap(["0.92", RED]))
    save(figure, "t.chdet.cluster")


if __name__ == "__main__":
    for draw in (draw_coregister, draw_index, draw_builtup, draw_cluster):
        draw()
