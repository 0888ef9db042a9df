"""The findings of the five papers, and the table to choose a method from."""

import hdrnoise
from tests.benchmarks.table import show
from tests.support import papers


def methods():
    cameras = {"canon-t1i": 100, "sony-a7r3": 800, "canon-s5": 400}
    found = [hdrnoise.compare(noise=name, isos=iso)["methods"] for name, iso in cameras.items()]
    rows = [
        [name, *("{mean_excess_db:.2f} / {worst_excess_db:.2f}".format(**own[name]) for own in found)]
        for name in sorted(found[0], key=lambda name: sum(own[name]["mean_excess_db"] for own in found))
    ]
    show(
        "Error over the bound (dB, mean / worst)",
        ("method", *(f"{name}, ISO {iso}" for name, iso in cameras.items())),
        rows,
    )


def hanji():
    cases = {
        "sony-a7r3": papers.hanji("sony-a7r3"),
        "canon-t1i": papers.hanji("canon-t1i"),
        "sony-a7r3, static noise ×8": papers.hanji("sony-a7r3", read_noise_factor=8),
        "sony-a7r3, ISO 100–6400": papers.hanji("sony-a7r3", times=1, isos=(100, 800, 6400)),
    }
    rows = [
        [name, *(f"{papers.dark_bias(own[name]):+.0%} / {own[name]['mean_excess_db']:.2f}" for own in cases.values())]
        for name in cases["sony-a7r3"]
    ]
    show("Hanji: bias in the dark / mean error over the bound (dB)", ("method", *cases), rows)


def granados():
    cases = {
        f"{camera} ×{factor}": papers.granados(name, factor)
        for camera, name in (("A", "canon-5d"), ("B", "canon-s5"))
        for factor in (1, 0, 10)
    }
    rows = [[name, *(f"{own[name]:.2f}" for own in cases.values())] for name in papers.GRANADOS_WEIGHTINGS]
    show("Granados: mean error over the bound (dB), by camera and read noise", ("weighting", *cases), rows)


def goossens():
    cases = {f"σ = {noise} DN": [papers.goossens(noise, least_snr=snr) for snr in (0, 5)] for noise in (0.5, 2, 8, 16)}
    rows = [
        [name, *(f"{whole[name]:+.2f} / {seen[name]:+.2f}" for whole, seen in cases.values())]
        for name in cases["σ = 2 DN"][0]
    ]
    show(
        "Goossens: gain over the hat (dB), whole scene / where the longest frame has an SNR over 5",
        ("weighting", *cases),
        rows,
    )


def akyuz():
    rows = [[size, *(f"{figure:.3f}" for figure in papers.akyuz(size))] for size in (1, 2, 3, 5, 7)]
    show("Akyüz: frame averaging", ("cluster size", "error (stops)", "range kept"), rows)


def main():
    for experiment in (methods, hanji, granados, goossens, akyuz):
        experiment()
