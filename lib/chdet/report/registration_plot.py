"""Two dates as a checkerboard, in which a misfit breaks roads and roofs at every square."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from chdet.imagery.registration.preview import Preview
from chdet.imagery.registration.registrar import KEPT, OUTLIER, Registration

ARROWS = {KEPT: ("#00e0a0", "supports the result"), OUTLIER: ("#ff6a00", "disagrees")}
MOST_ARROWS_ACROSS = 24


def checkerboard(one: np.ndarray, other: np.ndarray, squares: int) -> np.ndarray:
    """Return the two images in alternate squares, each scaled from 0 to 1 over its own range."""

    def scale(image: np.ndarray) -> np.ndarray:
        if not (seen := np.isfinite(image)).any():
            return image
        low, high = np.percentile(image[seen], (2, 98))
        return np.clip((image - low) / ((high - low) or 1), 0, 1)

    rows, cols = np.indices(one.shape) // math.ceil(max(one.shape) / squares)
    return np.where((rows + cols) % 2, scale(other), scale(one))


def registration_figure(
    preview: Preview, found: Registration, rest: np.ndarray, cell: float, title: str
) -> Figure:
    """`rest` adds to every shift, in pixels, and `cell` is a pixel in metres."""
    figure = Figure(figsize=(15, 7), layout="constrained")
    figure.suptitle(title, wrap=True)
    panels = figure.add_gridspec(2, 5)
    axes, (top, left, bottom, right) = figure.add_subplot(panels[:, :2]), preview.extent
    board = checkerboard(preview.reference, preview.delivered, 8)
    axes.imshow(board, "gray", vmin=0, vmax=1.3, extent=(left, right, bottom, top))
    points = found.points
    step = math.ceil(max(points.strong.shape) / MOST_ARROWS_ACROSS)
    xs, ys = np.meshgrid(points.xs[::step], points.ys[::step])
    corrections, status = -(points.shifts + rest)[::step, ::step], found.status[::step, ::step]
    longest = np.percentile(np.linalg.norm((points.shifts + rest)[found.kept], axis=1), 90)
    zoom = max(round(max(preview.extent.shape) / 20 / max(longest, 0.5)), 1)
    for name, (colour, label) in ARROWS.items():
        shown = status == name
        down, east = corrections[shown].T * zoom
        axes.plot(xs[shown], ys[shown], ".", color=colour, markersize=4, label=label)
        if shown.any():
            style = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.004}
            axes.quiver(xs[shown], ys[shown], east, down, color=colour, **style)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
    axes.set(title=f"Each window's correction, {zoom} times enlarged", xticks=[], yticks=[])
    for column, chip in enumerate(preview.chips, 2):
        corner, (height, width) = (chip.window.left, chip.window.top), chip.window.shape
        axes.add_patch(Rectangle(corner, width, height, fill=False, color="yellow"))
        axes.annotate(chip.title, corner, color="yellow", va="top")
        for row, (state, image) in enumerate(
            {"before": chip.delivered, "after": chip.aligned}.items()
        ):
            panel = figure.add_subplot(panels[row, column])
            panel.imshow(checkerboard(chip.reference, image, 4), "gray", vmin=0, vmax=1)
            heading = f"{chip.title} {width * cell:,.0f} m, {state} alignment"
            panel.set(title=heading, xticks=[], yticks=[])
    return figure
