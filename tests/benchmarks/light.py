"""Light that changes between frames, sensors that are not ideal, and sigma on real pictures."""

import numpy as np

from tests.benchmarks.table import show
from tests.support import flaws, halves, real_linear, uneven
from tests.support.data import with_data

SHAPE, SEEDS = (600, 900), range(3)


def simulated():
    rows = []
    for name in uneven.CASES:
        found = [uneven.merged_efficiency(name, SHAPE, seed=seed) for seed in SEEDS]
        ratios = [own.error_over_sigma for own in found]
        rows.append([name, f"{max(own.mean_db for own in found):.2f}", f"{min(ratios):.2f}–{max(ratios):.2f}"])
    show("The worst of three scenes", ("case", "dB over the bound", "error ÷ sigma"), rows)


def defects():
    rows = []
    for name, is_night in (("night sky", True), ("detailed scene", False)):
        left_share, worst_star = flaws.defect_figures(SHAPE, is_night)
        rows += [
            [f"{name}: defects left", f"{left_share:.1%}"],
            [f"{name}: the worst star's light", f"{worst_star:.3f}"],
        ]
    sun = max((flaws.black_sun_share(SHAPE, overload=own) for own in (3, 8, 30)), key=lambda share: abs(share - 1))
    show("Defects", ("experiment", "result"), [*rows, ["a black sun's light, the worst of three", f"{sun:.3f}"]])


def real_linear_brackets():
    rows = []
    for name in real_linear.OPTIONS:
        found = [real_linear.figures(name, paths) for paths in real_linear.subsets(name)]
        gains = [np.median(own.record["noise"]["settings"][0]["gain_dn_per_e"]) for own in found]
        worst, moved = max((own.worst_time_error for own in found), key=abs), max(own.moved_share for own in found)
        rows.append([name, len(found), f"{worst:+.1%}", f"{moved:.1%}", f"{min(gains):.3f}–{max(gains):.3f}"])
    show("Real linear brackets", ("bracket", "subsets", "worst time", "most moved", "gain (DN/e⁻)"), rows)


def real_pictures():
    rows = [[name, f"{halves.difference_over_sigma(name):.2f}"] for name in halves.TRIPOD_BRACKETS]
    show("Even against odd frames", ("bracket", "difference ÷ sigma"), rows)


def main():
    for experiment in (simulated, defects, *with_data(real_linear_brackets, real_pictures)):
        experiment()
