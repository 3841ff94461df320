"""The sheet's map: image, buildings or cells, zones, coordinate grid, scale and north arrow."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Rectangle

from chdet.core.crs import parse_crs, reproject
from chdet.core.states import DESTROYED, STANDING, UNKNOWN
from chdet.report import cells, texts
from chdet.report.findings import Findings
from chdet.report.frame import round_below
from chdet.report.outlines import Outlines
from chdet.report.pictures import Ground
from chdet.report.typesetting import rgb
from chdet.report.zones import Zones

LEAST_BUILDING_MM = 0.7  # on the paper, for the median building
MOST_CELL_MM = 9.0
CELL_OPACITY = 0.75
SCALE_BOX = (89, 19)  # millimetres at most, in the bottom left corner
MOST_ZONE_NAMES = 40
STRIP = 256  # rows of the image
BLANK = (228, 230, 233)
VEIL = 0.2  # of white over the image, so that the buildings stand out
STYLES: dict[str, dict[str, Any]] = {
    STANDING: {"facecolor": rgb(STANDING, 0.15), "edgecolor": rgb(STANDING)},
    UNKNOWN: {"facecolor": rgb(UNKNOWN, 0.9), "edgecolor": "white"},
    DESTROYED: {"facecolor": rgb(DESTROYED), "edgecolor": "#5a2200"},
}


class Key(NamedTuple):
    text: str
    style: dict[str, Any]


@dataclass(frozen=True)
class Map:
    axes: Any
    outlines: Outlines
    view: np.ndarray
    """Left, top, right and bottom, in the frame's metres."""
    width_mm: float
    scale: float
    """Of the paper, against A3."""

    @property
    def metres_per_mm(self) -> float:
        return (self.view[2] - self.view[0]) / self.width_mm

    @property
    def ratio(self) -> str:
        return f"1:{float(f'{self.metres_per_mm * 1000:.3g}'):,.0f}"

    def draw(self, findings: Findings, zones: Zones | None, ground: Ground | None) -> list[Key]:
        """Return the legend."""
        self.axes.set_facecolor(np.divide(BLANK, 255))
        if ground:
            self._image(ground)
        sizes = np.sqrt(self.outlines.areas[self.outlines.in_frame])
        visible = np.median(sizes) / self.metres_per_mm >= LEAST_BUILDING_MM
        legend = self._buildings(findings) if visible else self._cells(findings)
        if zones:
            self._zones(zones)
            legend.append(Key("Zone", {"facecolor": "none", "edgecolor": "black"}))
        self._grid()
        self._scale_and_north()
        self.axes.set(xlim=self.view[::2], ylim=self.view[:0:-2], aspect="auto")
        return legend

    def _image(self, ground: Ground) -> None:
        pixels = np.broadcast_to(np.atleast_3d(ground.pixels)[..., ::-1], (*ground.valid.shape, 3))
        veiled = np.linspace(255 * VEIL, 255, 256).astype(np.uint8)[pixels]
        veiled[~ground.valid] = BLANK
        # Matplotlib resamples in floats, so strips take less memory. They overlap, to hide seams.
        edges = np.linspace(ground.box[1], ground.box[3], len(veiled) + 1)
        for top in range(0, len(veiled), STRIP):
            strip = veiled[top : top + STRIP + 2]
            extent = *ground.box[::2], edges[top + len(strip)], edges[top]
            self.axes.imshow(strip, extent=extent, interpolation="none")

    def _buildings(self, findings: Findings) -> list[Key]:
        shifts = findings.shifts("after")
        for state, style in STYLES.items():
            rows = np.flatnonzero((findings.texts("state") == state) & self.outlines.in_frame)
            parts, owners = shapely.get_parts(self.outlines.shapes(rows), return_index=True)
            rings = _points_of(shapely.get_exterior_ring(parts))
            moved = [ring + shift for ring, shift in zip(rings, shifts[rows[owners]], strict=True)]
            width = (0.3 if state == DESTROYED else 0.6) * self.scale
            self.axes.add_collection(PolyCollection(moved, linewidth=width, **style))
        return [Key(f"{s.capitalize()}: {text}", STYLES[s]) for s, text in texts.MEANINGS.items()]

    def _cells(self, findings: Findings) -> list[Key]:
        most = MOST_CELL_MM * self.metres_per_mm
        metres, classes = cells.count_cells(self.outlines, findings.texts("state"), most)
        colours = np.divide(list(cells.CLASSES.values()), 255)
        corners = np.argwhere(classes >= 0)[:, None, ::-1] + [(0, 0), (1, 0), (1, 1), (0, 1)]
        style = {"facecolor": colours[classes[classes >= 0]], "alpha": CELL_OPACITY, "linewidth": 0}
        self.axes.add_collection(PolyCollection(corners * metres, **style))
        blank = {"facecolor": "none", "edgecolor": "#999999"}
        return [
            Key(f"Cells of {metres:,.0f} m, by share destroyed. Clear: no footprint", blank),
            *(Key(t, {"facecolor": c}) for t, c in zip(cells.CLASSES, colours, strict=True)),
        ]

    def _zones(self, zones: Zones) -> None:
        frame = self.outlines.frame
        areas = frame.grid.to_pixels(reproject(zones.areas, zones.crs, frame.crs))
        areas = shapely.simplify(shapely.clip_by_rect(areas, *self.view), self.metres_per_mm / 10)
        rings = _points_of(shapely.get_rings(shapely.get_parts(areas)))
        halo = [patheffects.withStroke(linewidth=2.4 * self.scale, foreground="white")]
        style = {"color": "black", "path_effects": halo}
        self.axes.add_collection(LineCollection(rings, linewidth=self.scale, **style))
        for row in np.argsort(-shapely.area(areas))[:MOST_ZONE_NAMES]:
            if not areas[row].is_empty:
                place, name = areas[row].point_on_surface().coords[0], zones.area_names[row][:30]
                self.axes.text(*place, name, ha="center", weight="bold", clip_on=True, **style)

    def _grid(self) -> None:
        """Lines follow the map's own CRS. Degrees are marked at the top and on the right."""
        frame, grid = self.outlines.frame, self.outlines.frame.grid
        corners = self.view.reshape(2, 2) * (grid.xres, -grid.yres) + (grid.west, grid.north)
        crs = parse_crs(frame.crs) if frame.crs else None
        projected = bool(crs and crs.is_projected)
        left, top, right, bottom = self.view
        for index, (axis, letters) in enumerate(((self.axes.xaxis, "EW"), (self.axes.yaxis, "NS"))):
            ends, turn = self.view[index::2], {"rotation": 90, "va": "center"} if index else {}
            in_degrees = letters if crs and crs.is_geographic else ""
            axis.set_ticks(*_ticks(ends, corners[:, index], in_degrees), **turn)
            if projected:
                edge = np.array(
                    [(right if index else left, top), (right, bottom if index else top)]
                )
                make = self.axes.secondary_yaxis if index else self.axes.secondary_xaxis
                other = make("right" if index else "top")
                other.set_ticks(*_ticks(ends, frame.in_degrees(edge)[:, index], letters), **turn)
        self.axes.grid(color="black", alpha=0.35, linewidth=0.4 * self.scale)
        self.axes.set_axisbelow(False)

    def _scale_and_north(self) -> None:
        frame, mm = self.outlines.frame, self.metres_per_mm * self.scale
        metres, (left, bottom) = round_below(60 * mm), self.view[[0, 3]] + (3 * mm, -3 * mm)
        style = {"edgecolor": "black", "linewidth": 0.5 * self.scale, "zorder": 5}
        backing = (left, bottom), metres + 26 * mm, -15 * mm
        self.axes.add_patch(Rectangle(*backing, facecolor="white", **style))
        start = left + 17 * mm
        for half, colour in enumerate(("black", "white")):
            bar = (start + half * metres / 2, bottom - 3.5 * mm), metres / 2, -1.8 * mm
            self.axes.add_patch(Rectangle(*bar, facecolor=colour, **style))
        length = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
        for x, text in ((start, "0"), (start + metres, length)):
            self.axes.text(x, bottom - 6.8 * mm, text, ha="center", zorder=6)
        north = np.array([0.0, -1.0])
        if frame.crs and parse_crs(frame.crs).is_projected:
            here = np.divide(frame.size, 2) + np.array([(0, 0), (1, 0), (0, 1)])
            latitudes = frame.in_degrees(here)[:, 1]
            north = (latitudes[1:] - latitudes[0]) / np.hypot(*(latitudes[1:] - latitudes[0]))
        middle, side = np.array([left + 7 * mm, bottom - 5.5 * mm]), north[::-1] * (1, -1)
        arrow = middle + mm * np.array([(4, 0), (-4, 2), (-2.3, 0), (-4, -2)]) @ [north, side]
        self.axes.fill(*arrow.T, facecolor="black", **style)
        letter = {"ha": "center", "va": "center", "weight": "bold", "zorder": 6}
        self.axes.text(*middle + 6.5 * mm * north, "N", **letter)


def _ticks(ends: np.ndarray, values: np.ndarray, hemispheres: str) -> tuple[np.ndarray, list[str]]:
    """Return the places and texts of round values along an edge, given those at its ends."""
    step = round_below(abs(values[1] - values[0]) / 4)
    marks = np.arange(math.ceil(values.min() / step), values.max() / step) * step
    places = ends[0] + (marks - values[0]) / (values[1] - values[0]) * (ends[1] - ends[0])
    digits = max(-math.floor(math.log10(step) + 1e-9), 0)
    if hemispheres:
        return places, [texts.degrees(mark, hemispheres, digits) for mark in marks]
    return places, [f"{mark:.{digits}f}" for mark in marks]


def _points_of(rings: np.ndarray) -> list[np.ndarray]:
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    return np.split(shapely.get_coordinates(rings), ends)[:-1]
