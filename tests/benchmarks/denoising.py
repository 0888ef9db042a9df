"""What each denoiser gains beside general ones at their best settings, and what it costs."""

import time

import numpy as np
from skimage.restoration import denoise_tv_chambolle

import hdrnoise
from hdrnoise.finish.denoising.bilateral import bilateral
from tests.benchmarks.processes import best, once, ours, simulated
from tests.benchmarks.table import show
from tests.support.data import SCENES, photograph, with_data
from tests.support.denoising import REAL_SETS, NightShot, RealNoise

METHODS = ("dct", "tv", "bilateral", "gmrf")


def by_plane(image, work):
    result = np.empty_like(image)
    for row, column in np.ndindex(2, 2):
        result[row::2, column::2] = work(np.ascontiguousarray(image[row::2, column::2]))
    return result


def best_constant(shot, work, settings):
    """Each Bayer plane in the scale that the error is measured in, with the setting that the truth shows to be best."""
    compressed = np.arcsinh(shot.noisy.value / shot.unit).astype(np.float32)
    results = (by_plane(compressed, lambda plane, own=setting: work(plane, own)) for setting in settings)
    return max(shot.gain_db(np.sinh(result) * shot.unit) for result in results)


def gains_db(shot):
    settings = np.geomspace(0.01, 1, 13)
    return {
        **{name: shot.gain_db(hdrnoise.denoise(shot.noisy, method=name).value) for name in METHODS},
        **{
            f"map, {prior}": shot.gain_db(
                hdrnoise.merge(shot.paths, space="mosaic", estimator="map", prior=prior).value
            )
            for prior in ("tv", "gmrf")
        },
        "scikit-image TV, best weight": best_constant(
            shot, lambda plane, weight: denoise_tv_chambolle(plane, weight=weight), settings
        ),
        "bilateral, best constant width": best_constant(
            shot, lambda plane, width: bilateral(plane, np.full_like(plane, width**2)), settings
        ),
    }


def quality():
    found = [[gains_db(NightShot("night", photograph(name), iso)) for iso in (3200, 100)] for name in SCENES]
    rows = [[name, *(f"{high[name]:.1f} / {low[name]:.1f}" for high, low in found)] for name in found[0][0]]
    show("Gain in dB (ISO 3200 / ISO 100)", ("method", *SCENES), rows)


def real_noise():
    frames = {name: RealNoise(name) for name in REAL_SETS}
    rows = [
        [name, *(f"{own.gain_db(hdrnoise.denoise(own.noisy, method=method).value):.1f}" for method in METHODS)]
        for name, own in frames.items()
    ]
    show("Gain in dB on one real frame", ("frames", *METHODS), rows)


def cost():
    simulated()
    simulated("4mp", "2448x1632")
    once(ours("merge 24mp --space mosaic -o mosaic.exr"))
    once(ours("merge 24mp -o developed.exr"))
    runs = {f"{name}, 24 MP mosaic": f"denoise mosaic.exr --method {name}" for name in METHODS}
    runs |= {f"{name}, 24 MP developed": f"denoise developed.exr --method {name}" for name in METHODS[:3]}
    runs |= {"merge with map, 4 MP": "merge 4mp --estimator map"}
    costs = best(
        {
            name: ours(words + " -o out.exr")
            for name, words in (runs | {"the default merge, 24 MP": "merge 24mp"}).items()
        }
    )
    mosaic, start = hdrnoise.read("mosaic.exr").value, time.perf_counter()
    by_plane(mosaic, lambda plane: denoise_tv_chambolle(np.arcsinh(plane / np.median(plane)), weight=0.1))
    rows = [[name, *own.cells] for name, own in costs.items()]
    show(
        "Cost",
        ("run", "seconds", "GB"),
        [*rows, ["scikit-image TV, 24 MP, in memory", f"{time.perf_counter() - start:.2f}", ""]],
    )


def main():
    for experiment in (*with_data(quality, real_noise), cost):
        experiment()
