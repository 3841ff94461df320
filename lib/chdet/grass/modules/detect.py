"""i.chdet.detect"""

import contextlib
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import shapely

from chdet import __version__
from chdet.core import messages, notes
from chdet.core.notes import Note
from chdet.core.table import Table
from chdet.damage.features.columns import feature_columns
from chdet.damage.features.extraction import Resources, Scene, Survey, survey
from chdet.damage.features.settings import Settings
from chdet.geometry import repair
from chdet.grass import commands, images, rasters, vectors
from chdet.grass.modules import Flags, Options, detect_checks, detect_evidence
from chdet.grass.modules.options import listed, number, optional_number
from chdet.imagery.fourier import FourierFilter
from chdet.imagery.reader import ImageStore
from chdet.imagery.source import Source
from chdet.parallel.tiling import Runner, run_tiles
from chdet.workflows import update


def run(options: Options, flags: Flags) -> None:
    vector = vectors.open_vector(options["footprints"], options["layer"])
    vectors.check_output(options["output"])
    shapes, table = vectors.read_features(vector)
    table = measured(options, flags, shapes, table)
    vectors.copy_with_table(vector, options["output"], table)


def measured(options: Options, flags: Flags, shapes: np.ndarray, table: Table) -> Table:
    """Return the footprints' table with their features, and write the maps of evidence."""
    settings = _settings(options, flags)
    detect_evidence.check(options, settings)
    if flags["u"]:
        update.check(table, settings)
    source = images.open_image(options["input"])
    grid, metres = images.grid_at(source, settings.resolution)
    detect_checks.warn_of_resolution(source.grid, metres)
    shapes, mended = repair.repair_polygons(shapes)
    repair.check_vertices(shapes, table.cats)
    detect_checks.check_overlap(options, shapes, source)
    repair.check_extent(shapes, table.cats, max(metres))
    clouds = images.open_clouds(options["clouds"], grid) if options["clouds"] else None
    sources = source, _before(options, settings), clouds

    with contextlib.ExitStack() as stack:
        files = (stack.enter_context(commands.scratch_file()) for _source in sources)
        after, *others = (ImageStore(s, grid, next(files)) if s else None for s in sources)
        assert after
        with _runner(options) as runner:
            nprocs, memory = int(options["nprocs"]), int(options["memory"])
            resources = Resources(nprocs, memory, runner, messages.progress)
            result = survey(Scene(after, *others), grid.to_pixels(shapes), settings, resources)
        detect_checks.summarise(result, settings, mended, bool(sources[1]))
        detect_evidence.write(options, result, after, settings, table.cats)

    features = feature_columns(result, settings)
    centres = shapely.bounds(shapes).reshape(-1, 2, 2).mean(1) * metres
    cell = grid.xres * metres[0], -grid.yres * metres[1]
    columns = _bookkeeping(options, result, cell) | {
        n: v.astype(float) for n, v in features.items()
    }
    columns = {n: v.round(6) + 0.0 if v.dtype.kind == "f" else v for n, v in columns.items()}
    facts: dict[str, Any] = {
        "version": __version__,
        "features": list(features),
        "image": options["input"],
        "extent": grid.bounds,
        "before": options["before"],
        "resolution": settings.resolution,
        "misfit": result.misfit,
        "projection": result.projection,
        "settings": asdict(settings),
        "stretch": result.stretch and asdict(result.stretch),
    }
    if flags["u"]:
        table, columns, facts, filled = update.filled_in(table, columns, facts)
        messages.inform(f"The new image fills in {filled:,} unknown buildings.")
    columns |= {"loc_x": centres[:, 0].round(3), "loc_y": centres[:, 1].round(3)}
    table, renamed = table.without("classify").with_step("detect", columns, facts)
    messages.warn_renamed(renamed)
    return table


def _settings(options: Options, flags: Flags) -> Settings:
    lighting = FourierFilter(
        options["shape"], True, float(options["cutoff"]), int(options["order"])
    )
    settings = Settings(
        groups=tuple(sorted(set(listed(options, "features")))),
        resolution=number(options, "resolution", 0.02, 10),
        max_shift=number(options, "max_shift"),
        lighting=None if flags["f"] else lighting,
        stretch=number(options, "stretch"),
        sigma=number(options, "sigma"),
        edge_percentile=number(options, "edge_percentile", 0, 100),
        edge_threshold=optional_number(options, "edge_threshold", 0),
        low_ratio=number(options, "low_ratio", 0, 1),
        window=int(options["window"]),
        distance=int(options["distance"]),
        levels=int(options["levels"]),
        min_visible=number(options, "min_visible", 0, 100) / 100,
        min_pixels=number(options, "min_pixels", 0),
        network=options["network"],
    )
    settings.check()
    return settings


def _before(options: Options, settings: Settings) -> Source | None:
    if not options["before"]:
        return None
    source = images.open_image(options["before"], check_region=False)
    if not {"appearance", "embedding"} & set(settings.groups):
        messages.warn("before= is left unused: it needs features=appearance or embedding.")
    elif source.extent.empty:
        messages.warn(f"<{options['before']}> lies outside the region, so it is left unused.")
    else:
        return source
    return None


@contextlib.contextmanager
def _runner(options: Options) -> Iterator[Runner]:
    with contextlib.ExitStack() as stack:
        runner: Runner = run_tiles
        if options["scheduler"]:
            from chdet.parallel.dask import dask_runner

            megabytes_per_job = 20  # its pixels, once here and once as a message
            most = int(options["memory"]) // megabytes_per_job
            runner = stack.enter_context(dask_runner(options["scheduler"], most))
        if not options["checkpoint"]:
            yield runner
            return
        from chdet.parallel.checkpoint import Checkpoint

        checkpoint = Checkpoint(options["checkpoint"], runner)
        yield checkpoint.run
        if checkpoint.resumed:
            messages.inform(f"Resumed {checkpoint.resumed:,} finished tiles from the checkpoint.")
        if stale := checkpoint.discard_stale():
            messages.warn(
                f"Discarded {stale:,} stale tiles of the checkpoint: the image, the footprints, "
                "the region, an option or the version has changed."
            )


def _bookkeeping(
    options: Options, result: Survey, cell: tuple[float, float]
) -> dict[str, np.ndarray]:
    """Return the columns that say how each building was measured, or why it was not."""
    seen = result.notes == Note.NONE
    columns = {"note": notes.as_texts(result.notes)}
    for prefix, shifts in (("shift_", result.shifts), ("shift_b", result.before_shifts)):
        if shifts is not None:
            metres = np.where(seen[:, None], shifts * cell, np.nan).round(2)
            columns |= {f"{prefix}x": metres[:, 0], f"{prefix}y": metres[:, 1]}
    date = options["date"] or rasters.raster_info(rasters.band_names(options["input"])[0]).timestamp
    for name, text in (("image", options["input"]), ("img_date", date)):
        columns[name] = np.where(seen, np.array(text or None, object), np.array(None))
    return columns
