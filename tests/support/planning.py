"""Plan, simulate, merge, and measure."""

import numpy as np

import hdrnoise

RANGE_E_PER_S = (100, 1e6)


def closed_loop(folder, noise, **options):
    """The plan, and the measured and the predicted SNR in dB for each column of a ramp."""
    scene = np.tile(np.geomspace(*RANGE_E_PER_S, 60), (16_000, 1))
    hdrnoise.write(folder / "scene.exr", scene)
    given = {"noise": noise, "scene": folder / "scene.exr"}
    plan = hdrnoise.plan_exposures(coverage=1, snr_map=folder / "snr.exr", **given, **options)
    frames = hdrnoise.simulate(plan=plan, cfa="grey", output=folder / "frames", **given)
    merged = hdrnoise.merge(frames, noise=noise, scale="electrons").value
    measured_db = -10 * np.log10(np.mean((merged / scene - 1) ** 2, axis=0))
    return plan, measured_db, hdrnoise.read(folder / "snr.exr").value[0]
