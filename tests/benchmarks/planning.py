"""Exact plans beside Granados' greedy ones, and whether they come true."""

from pathlib import Path

import numpy as np

import hdrnoise
from tests.benchmarks.processes import best, ours
from tests.benchmarks.table import show
from tests.support.planning import RANGE_E_PER_S, closed_loop

PAPERS_FRAMES = {15: 3, 25: 8, 30: 15}


def main():
    rows = []
    for target_db, papers_frames in PAPERS_FRAMES.items():
        (folder := Path(f"plan-{target_db}")).mkdir()
        exact, measured_db, predicted_db = closed_loop(folder, "canon-s5", target_snr_db=target_db)
        greedy = hdrnoise.plan_exposures(
            noise="canon-s5", range=RANGE_E_PER_S, target_snr_db=target_db, method="granados"
        )
        plans = (f"{len(plan.frames)} in {plan.total_time_s:.2f} s" for plan in (exact, greedy))
        rows.append(
            [
                target_db,
                *plans,
                papers_frames,
                f"{measured_db.min():.1f}",
                f"{np.abs(measured_db - predicted_db).max():.2f}",
            ]
        )
    headings = (
        "target (dB)",
        "auto",
        "granados",
        "the paper",
        "least measured (dB)",
        "furthest from the prediction (dB)",
    )
    show("Camera B over four orders of magnitude", headings, rows)
    common = "plan-exposures --noise canon-t1i --isos 100,400,1600 --range 100,1e6"
    goals = ("--target-snr-db 30", "--frames 7", "--time-budget-s 5 --overhead-s 0.2")
    costs = best({goal: ours(f"{common} {goal}") for goal in goals})
    show(
        "A whole run, with three ISO settings",
        ("goal", "seconds"),
        [[goal, cost.cells[0]] for goal, cost in costs.items()],
    )
