"""The findings of the five papers, and the table to choose a method from."""

from pathlib import Path

import hdrnoise
from tests.benchmarks.table import show
from tests.support import papers
from tests.support.data import SCENES, photograph, with_data
from tests.support.renu import METHODS as RENU_METHODS
from tests.support.renu import NoisyPictures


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


def hanji_mle():
    rows = [[true_e, *(f"{bias:+.2f}" for bias in own)] for true_e, own in papers.mle_bias_e().items()]
    show("Hanji: bias in electrons", ("electrons in the longest frame", "em", "mle", "Eq. 7 by brute force"), rows)


def hanji_pu_psnr():
    found = [papers.hanji_pu_psnr_db("hanji", photograph(name)) for name in SCENES]
    show(
        "Hanji: PU-PSNR (dB)",
        ("method", *SCENES),
        [[name, *(f"{own[name]:.1f}" for own in found)] for name in found[0]],
    )


def granados_patterns():
    found = papers.granados_with_fixed_patterns(Path("granados"))
    rows = [[name, *(f"{snr_db:.1f}" for snr_db in own)] for name, own in found.items()]
    show("Granados: SNR with fixed-pattern noise (dB)", ("weighting", "darkest third", "brightest third"), rows)


def goossens():
    cases = {f"σ = {noise} DN": [papers.goossens(noise, gain) for gain in (0.25, 1, 4)] for noise in (0.5, 2, 8, 16)}
    rows = [
        [name, *(" / ".join(f"{own[name]:+.1f}" for own in by_gain) for by_gain in cases.values())]
        for name in (*papers.GOOSSENS_WEIGHTINGS, "fitted")
    ]
    show("Goossens: gain over Debevec's merge (dB) at 0.25 / 1 / 4 DN an electron", ("weighting", *cases), rows)


def akyuz():
    averaging, robertson = {"estimator": "akyuz", "cluster_size": 5}, {"weighting": "robertson"}
    cases = {f"clusters of {size}": averaging | {"cluster_size": size} for size in (1, 2, 3, 5, 7)}
    cases |= {f"the darkest {count} left out": cases["clusters of 1"] | {"left_out": count} for count in (1, 2, 3)}
    cases |= {
        "Robertson's weights": robertson,
        "clusters of 5, Mitsunaga and Nayar's curve": averaging | {"curve_fit": "mitsunaga-nayar"},
        "Robertson's weights and curve": robertson | {"curve_fit": "robertson"},
        "em": {},
    }
    rows = [[name, *(f"{figure:.3f}" for figure in papers.akyuz(**own))] for name, own in cases.items()]
    show("Akyüz: frame averaging", ("merge", "error (stops)", "highlights kept"), rows)
    names = ("akyuz", "ward", "debevec")
    casts = [f"{papers.colour_cast_stops(estimator='weighted', weighting=name):.3f}" for name in names]
    show("Akyüz: the worst colour cast (stops)", names, [casts])


def renu():
    colour = [photograph(name) for name in SCENES]
    kinds = {"colour": colour, "grey": [scene[..., 1] for scene in colour]}

    def cell(shot, options):
        value = shot.merged(**options).value
        return f"{shot.error_db(value):.1f} / {value.sum() / shot.truth.sum() - 1:+.1%} / {shot.specks(value):.2%}"

    rows = [
        [kind, name, *(cell(NoisyPictures(scene), options) for scene in own)]
        for kind, own in kinds.items()
        for name, options in RENU_METHODS.items()
    ]
    show("Renu: error (dB) / total light / dark specks", ("pictures", "method", *SCENES), rows)


def main():
    simulated = (methods, hanji, hanji_mle, granados, granados_patterns, goossens, akyuz)
    for experiment in (*simulated, *with_data(hanji_pu_psnr, renu)):
        experiment()
