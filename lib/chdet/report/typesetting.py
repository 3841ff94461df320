"""A column of text for the sheet, whose height is known before it is drawn.

Lengths are millimetres, and sizes of letters are points.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from matplotlib import font_manager
from matplotlib.patches import Rectangle
from matplotlib.textpath import text_to_path

from chdet.core.states import STATE_COLOURS

GREY = "#4a525a"
POINT = 25.4 / 72
LEADING = 1.28
BODY = 8.5
PADDING = 1.5
FACT_SHARE = 0.31
_FALLBACKS = ("Noto Sans", "Microsoft YaHei", "Nirmala UI", "Arial Unicode MS")
Step = Callable[[Any, float, float, float], Any]
"""Draws on the axes, given the column's left and top, and the paper's scale."""


def rgb(state: str, alpha: float = 1.0) -> tuple[float, ...]:
    return (*(value / 255 for value in STATE_COLOURS[state]), alpha)


def font_families() -> list[str]:
    """Return Matplotlib's own font, and then installed ones for the scripts that it lacks."""
    scripts = ("CJK SC", "CJK JP", "Devanagari", "Bengali", "Thai", "Myanmar", "Ethiopic")
    wanted = [*(f"Noto Sans {script}" for script in scripts), *_FALLBACKS]
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in wanted if name in installed)]


class Column:
    def __init__(self, width: float, size: float = 1.0) -> None:
        """All letters and gaps are `size` times as large as they are asked for."""
        self.width, self.size, self.height = width, size, 0.0
        self._inset = 0.0
        self._steps: list[Step] = []

    def draw(self, axes: Any, left: float, top: float, scale: float) -> None:
        for step in self._steps:
            step(axes, left, top, scale)

    def skip(self, millimetres: float) -> None:
        self.height += millimetres * self.size

    def text(
        self,
        text: str,
        points: float = BODY,
        bold: bool = False,
        colour: Any = "black",
        x: float = 0,
    ) -> None:
        x += self._inset
        for line in _wrap(text, (self.width - x - self._inset) / (points * self.size), bold):
            self._put(line, x, points, bold, colour)
            self.skip(points * POINT * LEADING)

    def heading(self, text: str) -> None:
        self.skip(3)
        self.text(text, 10.5, bold=True)
        self._rule()
        self.skip(1)

    def figure(self, figure: str, caption: str, colour: Any) -> None:
        top, x = self.height, 4 + _width(figure, True) * 16 * self.size + 2
        self._box(0, top + 0.5, 2, 5.5 * self.size, facecolor=colour)
        self._put(figure, 4, 16, True)
        self.skip(2.1)
        self.text(caption, 9.5, x=x)
        self.skip(0.8)

    def key(self, text: str, **style: Any) -> None:
        self._box(0.3, self.height + 0.5 * self.size, 6, 2.9 * self.size, **style)
        self.text(text, x=8.5)
        self.skip(0.3)

    def fact(self, name: str, value: str) -> None:
        self._put(name, 0, 7.5, colour=GREY)
        self.text(value, 7.5, x=self.width * FACT_SHARE)

    def row(self, cells: Sequence[str], shares: Sequence[float], bold: bool = False) -> None:
        """The first cell wraps, and the others are numbers."""
        for index, cell in enumerate(cells[1:], 2):
            self._put(cell, self.width * sum(shares[:index]), 8, bold, align="right")
        for line in _wrap(cells[0], self.width * shares[0] / (8 * self.size), bold):
            self._put(line, 0, 8, bold)
            self.skip(8 * POINT * LEADING)
        self.skip(0.3)

    @contextlib.contextmanager
    def boxed(self, colour: str) -> Iterator[None]:
        top, self._inset = self.height, PADDING
        self.skip(PADDING)
        yield
        self.skip(PADDING)
        self._inset = 0
        self._box(0, top, self.width, self.height - top, facecolor=colour)

    def _rule(self) -> None:
        self._box(0, self.height, self.width, 0.15, facecolor=GREY)

    def _box(self, x: float, y: float, width: float, height: float, **style: Any) -> None:
        def step(axes: Any, left: float, top: float, scale: float) -> None:
            axes.add_patch(Rectangle((left + x, top + y), width, height, linewidth=scale, **style))

        self._steps.append(step)

    def _put(
        self,
        text: str,
        x: float,
        points: float,
        bold: bool = False,
        colour: Any = "black",
        align: str = "left",
    ) -> None:
        points *= self.size
        y, style = self.height + points * POINT, {"color": colour, "ha": align}
        style["weight"] = "bold" if bold else "normal"

        def step(axes: Any, left: float, top: float, scale: float) -> None:
            axes.text(left + x, top + y, text, size=points * scale, **style)

        self._steps.append(step)


def _wrap(text: str, room: float, bold: bool) -> list[str]:
    """`room` is the millimetres for letters of one point. A word that is too long is broken."""
    lines, line, used = [], "", 0.0
    for word in text.split():
        for piece in [*word, " "] if _width(word, bold) > room else [f"{word} "]:
            if line and used + _width(piece.rstrip(), bold) > room:
                lines.append(line.rstrip())
                line, used = "", 0.0
            line, used = line + piece, used + _width(piece, bold)
    return [*lines, line.rstrip()] if line else lines


def _width(text: str, bold: bool) -> float:
    return sum(_advance(letter, bold) for letter in text)


@functools.cache
def _advance(letter: str, bold: bool) -> float:
    font = font_manager.FontProperties(size=100, weight="bold" if bold else "normal")
    with_it, without = (
        text_to_path.get_text_width_height_descent(text, font, False)[0]
        for text in (f"|{letter}|", "||")
    )
    return (with_it - without) / 100 * POINT
