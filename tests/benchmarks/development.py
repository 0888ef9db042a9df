"""Demosaicing photographs."""

from tests.benchmarks.table import show
from tests.support.data import SCENES, photograph, with_data
from tests.support.demosaicing import demosaiced, score_db
from tests.support.scenes import X_TRANS


def demosaicing():
    rows = []
    for name, pattern in {"Bayer": "RGGB", "X-Trans": X_TRANS}.items():
        pairs = [(demosaiced(truth, pattern), truth) for truth in map(photograph, SCENES)]
        rows.append(
            [name, *(f"{score_db(*pair):.1f}" for pair in pairs), sum(int((own < 0).sum()) for own, _ in pairs)]
        )
    show("Demosaicing (dB)", ("pattern", *SCENES, "negative values"), rows)


def main():
    for experiment in with_data(demosaicing):
        experiment()
