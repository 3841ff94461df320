"""Sharpen three bands with a panchromatic one, through i.pansharpen."""

import contextlib
from collections.abc import Iterator, Sequence

from chdet.core import messages
from chdet.core.errors import GrassError, InputError
from chdet.grass import commands, rasters
from chdet.grass.images import COLOURS
from chdet.grass.region import current_region, region_env


@contextlib.contextmanager
def sharpen_bands(bands: Sequence[str], pan: str) -> Iterator[list[str]]:
    """Yield temporary red, green and blue rasters on the panchromatic cells in the region."""
    if len(bands) != len(COLOURS):
        raise InputError(f"Sharpening <{bands[0]}> with <{pan}> needs red, green and blue bands.")
    grid = rasters.raster_info(pan).grid
    window = grid.window_of(current_region()).clipped(grid.window)
    if window.empty:
        raise InputError(f"<{pan}> lies outside the current region. Leave that image out.")
    env = region_env(grid.part(window))
    # i.pansharpen saves the region, which must then have a third dimension.
    env["GRASS_REGION"] += "top: 1;bottom: 0;depths: 1;rows3: 1;cols3: 1;"
    env["GRASS_REGION"] += "t-b resol: 1;n-s resol3: 1;e-w resol3: 1;"
    prefix = commands.unique_name()
    messages.inform(f"Sharpening <{', '.join(bands)}> with <{pan}>...")
    try:
        # i.pansharpen works in 8 bits, and its own scaling fails on reflectances.
        scaled = {name: f"{prefix}_in_{name}" for name in (*COLOURS, "pan")}
        ranges = [_range(bands, env)] * len(bands) + [_range([pan], env)]
        for name, source, (low, high) in zip(scaled.values(), [*bands, pan], ranges, strict=True):
            value = f'(double("{source}") - ({low:.9f})) * {255 / (high - low):.9f}'
            expression = f"{name} = round(max(0, min(255, {value})))"
            commands.run("r.mapcalc", env=env, expression=expression)
        # Its default method, IHS, turns grey cells black.
        commands.run("i.pansharpen", "", env, flags="s", method="brovey", output=prefix, **scaled)
        yield [f"{prefix}_{colour}" for colour in COLOURS]
    finally:
        with contextlib.suppress(GrassError):
            commands.run("g.remove", flags="f", type="raster", pattern=f"{prefix}_*")


def _range(names: Sequence[str], env: dict[str, str]) -> tuple[float, float]:
    """Return the values to stretch over, so that a few glints do not darken the rest."""
    ends = []
    for name in names:
        printed = commands.run("r.quantile", env=env, input=name, percentiles="0.1,99.9")
        ends += [float(line.rpartition(":")[2]) for line in printed.splitlines()]
    if not ends or not max(ends) > min(ends):
        raise InputError(f"<{names[0]}> shows nothing in the region. Check it and the mask.")
    return min(0, *ends), max(ends)
