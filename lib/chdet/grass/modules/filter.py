"""r.chdet.filter"""

from dataclasses import dataclass, replace

from chdet.core.options import REQUIRED, Settings, option
from chdet.core.progress import Progress
from chdet.grass import commands, rasters
from chdet.grass.images import RasterSource, chosen_bands
from chdet.grass.interface import Interface
from chdet.grass.outputs import name_bands, open_outputs, write_group
from chdet.parallel.resources import Resources
from chdet.workflows.filter import FilterSettings, filter_band


@dataclass(frozen=True, kw_only=True)
class Maps(Settings):
    input: str = option(REQUIRED, "Raster map or imagery group", standard="G_OPT_R_INPUT")
    output: str = option(
        REQUIRED, "Name for the filtered raster, or group of bands", standard="G_OPT_R_OUTPUT"
    )


INTERFACE = Interface(
    "Evens out lighting, sharpens or smooths a raster with a Fourier filter.",
    ("raster", "filter", "Fourier transform", "homomorphic"),
    (Maps, FilterSettings, Resources),
    changes={"memory": {"answer": "300"}},
)


def run(maps: Maps, settings: FilterSettings, resources: Resources, progress: Progress) -> None:
    bands = rasters.band_names(maps.input)
    alpha = chosen_bands(",".join(bands))[1]
    names = name_bands(maps.output, [band for band in bands if band != alpha], [maps.input])
    stages = progress.split(*[1] * len(names))
    with open_outputs() as outputs:
        for (name, band), stage in zip(names.items(), stages, strict=True):
            source = RasterSource.of([band], alpha, f"<{band}>")
            source = replace(source, extent=rasters.checked_region(band))
            title = f"{settings.method} {settings.shape} {settings.response} of {band}"
            write = outputs.raster(name, source.grid.part(source.extent), title=title)
            stage = stage.begin(f"Filtering <{band}>")
            black, white = filter_band(source, settings, resources, write, stage)
            outputs.finish()
            rules = f"0% black\n{black:.9g} black\n{white:.9g} white\n100% white\n"
            commands.run("r.colors", rules, map=outputs.stage(name), rules="-")
    write_group(maps.output, list(names))
