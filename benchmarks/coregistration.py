"""Accuracy of co-registration on real images: known shifts, a known warp, a cloudy pair."""

import itertools
import warnings

import numpy as np
from scipy import ndimage
from skimage.filters import window as hann
from skimage.registration import phase_cross_correlation

from chdet.core.errors import InputError
from chdet.core.grid import Window
from chdet.core.messages import ChdetWarning
from chdet.imagery.registration.registrar import Registration
from chdet.imagery.source import ArraySource
from chdet.parallel.resources import Resources
from chdet.workflows.coregister import CoregisterSettings, coregister
from monitoring_data import data_folder, read
from town_tiles import town_tiles

METHODS = ("phase", "features", "local")
NOTED_OFFSET = np.array([-1.8, 0.65])


def register(reference: np.ndarray, target: np.ndarray, method: str) -> Registration:
    images = ArraySource.of(target[None]), ArraySource.of(reference[None])
    return coregister(*images, CoregisterSettings(method=method), Resources(nprocs=1)).found


def scikit_image(reference: np.ndarray, target: np.ndarray, taper: bool) -> np.ndarray:
    if taper:
        reference, target = ((i - i.mean()) * hann("hann", i.shape) for i in (reference, target))
    return -phase_cross_correlation(reference, target, upsample_factor=100)[0]


def gray(scene: str, date: str, window: Window) -> np.ndarray:
    return read(data_folder("damage") / scene / f"{date}.tif", window)[0].mean(axis=0)


def sentinel(name: str) -> np.ndarray:
    """Return the part of one image of the cloudy pair that both cover, with 0 as NaN."""
    files = sorted(data_folder("coreg/arosics_s2").glob("*.jp2"))
    (first, grid), (second, other) = map(read, files)
    shared = grid.window_of(other).clipped(grid.window)
    image = first[0][shared.within(grid.window)]
    if name == "target":
        image = second[0][other.window_of(grid.part(shared)).within(other.window)]
    return np.where(image == 0, np.nan, image)


def samples() -> dict[str, np.ndarray]:
    landsat = read(data_folder("series/china_landsat_pairs") / "nanjing_2000.tif")[0]
    return {
        "Sentinel-2": sentinel("reference")[1500:2524, 700:1724],
        "Landsat": landsat[3].astype(float),
        "palu": gray("palu", "pre", Window(0, 0, 1024, 1024)),
        "santa-rosa": gray("santa-rosa", "pre", Window(0, 0, 1024, 1024)),
    }


def known_shifts(images: dict[str, np.ndarray], rng: np.random.Generator) -> None:
    """Crop at whole pixels and average blocks, as a coarser sensor would: no interpolation."""
    errors: dict[str, list[float]] = {}
    for image in images.values():
        for block in (3, 4, 5) * 5:
            size = (len(image) - 80) // block
            offset = rng.integers(-40, 41, 2)
            first, second = (
                image[y : y + size * block, x : x + size * block]
                .reshape(size, block, size, block)
                .mean(axis=(1, 3))
                for y, x in ((40, 40), 40 - offset)
            )
            second = 0.7 * second + 20 + rng.normal(0, 0.05 * second.std(), second.shape)
            found = {
                "phase": register(first, second, "phase").shift,
                "features": register(first, second, "features").shift,
                "scikit-image": scikit_image(first, second, taper=False),
                "scikit-image, Hann window": scikit_image(first, second, taper=True),
            }
            for name, shift in found.items():
                errors.setdefault(name, []).append(np.hypot(*(shift - offset / block)))
    print(f"Known shifts, {len(errors['phase'])} pairs: error in pixels")
    for name, values in errors.items():
        print(f"  {name:26} mean {np.mean(values):.3f}  worst {np.max(values):.3f}")


def smooth_warp(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return (2, rows, columns) of waves 400 to 900 pixels long, 8 pixels at the most."""
    ys, xs = np.indices(shape)
    field = np.zeros((2, *shape))
    for axis in (0, 1) * 3:
        angle, phase = rng.uniform(0, 2 * np.pi, 2)
        along = ys * np.sin(angle) + xs * np.cos(angle)
        field[axis] += np.sin(2 * np.pi * along / rng.uniform(400, 900) + phase)
    return field * 8 / np.hypot(*field).max()


def known_warps(images: dict[str, np.ndarray], rng: np.random.Generator) -> None:
    print("Known warp of up to 8 pixels: RMS error over every cell, edges included")
    for name, image in images.items():
        field = smooth_warp(image.shape, rng)
        warped = ndimage.map_coordinates(image, np.indices(image.shape) + field, mode="reflect")
        target = 0.7 * image + 20 + rng.normal(0, 0.05 * image.std(), image.shape)
        found = register(warped, target, "local").field.over(Window(0, 0, *image.shape))
        before, after = (np.sqrt(np.mean(np.sum(f**2, axis=0))) for f in (field, found - field))
        print(f"  {name:12} {before:.2f} before, {after:.2f} after")


def cloudy_pair() -> None:
    print("Cloudy Sentinel-2 pair: pixels east and north (its notes give 0.65 and 1.80)")
    reference, target = sentinel("reference"), sentinel("target")
    for method in METHODS:
        found = register(reference, target, method)
        print(
            f"  {method:9} {found.shift[1]:.3f} {-found.shift[0]:.3f}  "
            f"{np.hypot(*(found.shift - NOTED_OFFSET)):.3f} from the notes, "
            f"reliability {found.reliability:.2f}"
        )


def disaster_pairs() -> None:
    print("Before and after a disaster at 0.5 m: the quality of the fit, and the misfit in metres")
    for scene in ("santa-rosa", "palu", "mexico"):
        for method in ("phase", "local"):
            found = []
            for tile in town_tiles(scene, 4):
                settings = CoregisterSettings(method=method)
                try:
                    result = coregister(*tile.images[::-1], settings, Resources(nprocs=1))
                    found.append(f"{result.quality} {result.misfit:.1f}")
                except InputError:
                    found.append("refused")
            print(f"  {scene:12} {method:6} {', '.join(found)}")


def unrelated_pairs(images: dict[str, np.ndarray]) -> None:
    for size in (100, 256, 400, 600):
        crops = [image[:size, :size] for image in images.values()]
        crops += [crop[::-1] for crop in crops]
        runs = list(itertools.product(itertools.combinations(crops, 2), METHODS))
        refused = 0
        for pair, method in runs:
            try:
                register(*pair, method)
            except InputError:
                refused += 1
        print(f"Unrelated images of {size} pixels: {refused} of {len(runs)} runs refused")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ChdetWarning)
    real_images, generator = samples(), np.random.default_rng(0)
    known_shifts(real_images, generator)
    known_warps(real_images, generator)
    cloudy_pair()
    disaster_pairs()
    unrelated_pairs(real_images)
