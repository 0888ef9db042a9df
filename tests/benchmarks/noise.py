"""Merges against the variance bound, and calibrations against what is known of each camera."""

import time
from pathlib import Path

import numpy as np

import hdrnoise
from hdrnoise.measuring.noise import noise_from_bracket
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.settings import Measuring
from hdrnoise.pipeline.stated import stated_recipe
from hdrnoise.recipe.bracket import Bracket
from tests.benchmarks.processes import simulated
from tests.benchmarks.table import show
from tests.support import calibration
from tests.support.bound import BRACKETS, merged_efficiency
from tests.support.camera import PRESET_CAMERAS
from tests.support.data import DATA, emva_descriptor, with_data


def worst_error(found, true):
    return f"{np.abs(np.divide(found, true) - 1).max():.1%}"


def bound():
    rows = []
    for name, camera in PRESET_CAMERAS.items():
        for kind, shots in BRACKETS.items():
            known, blind = (
                merged_efficiency(Path(name, kind), camera, *shots, (1000, 1500), given) for given in (True, False)
            )
            settings = blind.record["noise"]["settings"]
            rows.append(
                [
                    f"{name}, {kind}",
                    *(f"{own.mean_db:.2f} / {own.worst_db:.2f} / {own.error_over_sigma:.3f}" for own in (known, blind)),
                    f"{blind.worst_with_handovers_db:.2f}",
                    f"{blind.bias_near_clipping:+.3%}",
                    *(
                        worst_error([own[key] for own in settings], [truth(own["iso"]) for own in settings])
                        for key, truth in (("gain_dn_per_e", camera.gain_at), ("read_noise_dn", camera.read_noise_dn))
                    ),
                ]
            )
    headings = ("bracket", "true profile", "no option", "worst stop, with handovers", "bias near saturation")
    headings += ("gain error", "read noise error")
    show("Over the bound at 1.5 MP (mean dB / worst stop dB / error over sigma)", headings, rows)


def estimation_time():
    bracket, times_s = Bracket(map(hdrnoise.read, simulated())), []
    recipe = stated_recipe(bracket, None, Measuring(), None, Journal())
    for _ in range(5):
        start = time.perf_counter()
        noise_from_bracket(bracket, recipe)
        times_s.append(time.perf_counter() - start)
    print(f"\nMeasuring the noise of five frames of 24 MP takes {min(times_s):.2f} s.")


def camera_a():
    (found,) = hdrnoise.calibrate(**calibration.calibration_set(calibration.camera_a((400, 600)))).settings
    pairs = (
        (found.gain, calibration.GAIN),
        (found.read_noise_dn, calibration.READ_NOISE_DN),
        (found.prnu, calibration.PRNU),
    )
    show(
        "Camera A from 8 bias frames and 36 flats: errors",
        ("gain", "read noise", "PRNU"),
        [[worst_error(*pair) for pair in pairs]],
    )


def real_ccd():
    sides, times_s = calibration.ccd_brackets()
    one, other = (hdrnoise.merge(paths, times=times_s, black=calibration.CCD_BLACK_DN) for paths in sides)
    (emva,), (blind,) = hdrnoise.calibrate(emva=emva_descriptor()).settings, one.record["noise"]["settings"]
    rows = [
        ["published", 0.2808, 3.073, "0.433%"],
        ["--emva", f"{emva.gain[0]:.4f}", f"{emva.read_noise_dn[0]:.3f}", f"{emva.prnu:.3%}"],
        [
            f"{len(times_s)} flats as a bracket",
            f"{blind['gain_dn_per_e'][0]:.4f}",
            f"{blind['read_noise_dn'][0]:.3f}",
            "",
        ],
    ]
    show("The real CCD", ("route", "gain (DN/e⁻)", "read noise (DN)", "PRNU"), rows)
    ratio = ((one.value - other.value) / np.hypot(one.sigma, other.sigma)).std()
    print(f"\nTwo merges of independent flats differ by {ratio:.3f} times what sigma predicts.")


def real_bayer():
    folder = DATA / "calibration" / "rpi-imx296-dng"
    routes = {
        "--bias": {"bias": "dark"},
        "--dark and --flat, dim": {"dark": "dark", "flat": "repeat_dim"},
        **{
            f"--{route}, {scene}": {route: f"repeat_{scene}"}
            for route in ("chart", "bracket")
            for scene in ("dim", "spot")
        },
        **{f"--single, {scene}": {"single": f"repeat_{scene}/{scene}_0.dng"} for scene in ("dim", "spot")},
    }
    rows = []
    for name, inputs in routes.items():
        profile = hdrnoise.calibrate(**{role: folder / path for role, path in inputs.items()})
        gain, read_noise = (
            ", ".join(f"{value:.3f}" for value in values)
            for values in (profile.settings[0].gain, profile.settings[0].read_noise_dn)
        )
        rows.append([name, gain * profile.is_complete, read_noise])
    show("The real Bayer DNGs", ("route", "gain (DN/e⁻)", "read noise (DN)"), rows)


def main():
    for experiment in (bound, estimation_time, camera_a, *with_data(real_ccd, real_bayer)):
        experiment()
