"""Response curves: against measured ones, beside OpenCV, and on the real brackets."""

import contextlib

import imagecodecs
import numpy as np

import hdrnoise
from hdrnoise.measuring.response.methods import CURVE_METHODS
from tests.benchmarks.table import show
from tests.support import pictures
from tests.support.data import DATA, PICTURE_BRACKETS, dorf_curves, real_bracket, with_data
from tests.support.held_out import OPENCV, disagreements_stops, loaded, opencv_curve, rippled


def measured_curves():
    scene, errors = pictures.picture_scene(), {name: {} for name in (*CURVE_METHODS, *OPENCV)}
    for full_well_e in (20_000, 600):
        for seed, curve in enumerate(dorf_curves()):
            frames = pictures.shoot_pictures(scene, curve, full_well_e=full_well_e, seed=seed)
            for name, found in errors.items():
                if name in OPENCV:
                    fitted = opencv_curve(OPENCV[name], frames, pictures.TIMES_S)
                else:
                    fitted = hdrnoise.fit_crf(frames, times=pictures.TIMES_S, method=name).inverse_response
                found.setdefault(full_well_e, []).append(
                    (pictures.curve_error_stops(fitted, curve), np.any(np.diff(fitted) < 0))
                )
    rows = [
        [
            name,
            *("{:.4f} / {:.3f}".format(*np.quantile(np.array(runs)[:, 0], (0.5, 1))) for runs in found.values()),
            int(np.sum([np.array(runs)[:, 1] for runs in found.values()])),
        ]
        for name, found in errors.items()
    ]
    show(
        "Over 17 DoRF curves (stops, median / worst)",
        ("method", "20,000 e⁻", "600 e⁻", "curves that fall, of 34"),
        rows,
    )


def real_brackets():
    rows = []
    for name in PICTURE_BRACKETS:
        frames, stated = loaded(name)
        for exposures in ("refine", "stated"):
            found = disagreements_stops(frames, stated, exposures).values()
            rows.append([name, exposures, *(f"{median:.3f} / {rms:.3f}" for median, rms in found)])
    headings = ("bracket", "exposures", "hdrnoise", *OPENCV)
    show("Disagreement of neighbouring frames on held-out pixels (stops, median / RMS)", headings, rows)


def ripples():
    true = np.tile(np.linspace(0, 1, 256) ** 2.2, (3, 1))
    frames = pictures.shoot_pictures(pictures.picture_scene(), pictures.GAMMA, full_well_e=5000)
    curves = {"the true curve": true, "with a ripple of 0.25 stop": rippled(true, 0.25, 2)}
    found = disagreements_stops(frames, pictures.TIMES_S, "stated", **curves)
    rows = [[name, f"{median:.3f} / {rms:.3f}"] for name, (median, rms) in found.items()]
    show("The same on a simulated bracket", ("curve", "median / RMS"), rows)


def salvaged_rows(path, size):
    """This copy of the file had its line ends converted. Rows that do not survive converting them back are NaN."""
    mark = bytes([2, 2, *divmod(size[1], 256)])
    rows = path.read_bytes().replace(b"\r\n", b"\n").split(mark)[1:]
    assert len(rows) == size[0]
    image = np.full((*size, 3), np.nan, np.float32)
    for row, data in zip(image, rows, strict=True):
        with contextlib.suppress(imagecodecs.RgbeError):
            row[:] = imagecodecs.rgbe_decode(
                mark + data, header=False, rle=True, out=np.empty((1, size[1], 3), np.float32)
            )
    return image


def references():
    brackets = DATA / "brackets"
    ours = hdrnoise.merge(brackets / "memorial/image_list.txt").value[..., 1]
    theirs = salvaged_rows(brackets / "memorial/memorial.hdr", ours.shape)[..., 1]
    logs = np.array(
        [np.log2(np.maximum(image[30:-30, 32:-32].reshape(-1, 8).mean(axis=1), 1e-9)) for image in (ours, theirs)]
    )
    logs = logs[:, np.isfinite(logs[1])]
    rows = [
        [
            "memorial.hdr, green, means of 8 pixels",
            f"{np.std(logs[0] - logs[1]):.3f}",
            f"{np.polyfit(logs[1], logs[0], 1)[0]:.3f}",
        ]
    ]
    pairs = {
        "the fisheye's .rsp": (
            hdrnoise.fit_crf(brackets / "fisheye-5d2"),
            hdrnoise.read(next((brackets / "fisheye-5d2").glob("*.rsp"))).inverse_response[1],
        ),
        "the Bayer set's table": (
            hdrnoise.fit_crf(**real_bracket("boreal-bayer")),
            np.loadtxt(brackets / "boreal-bayer/pcalib_inside1.txt").ravel(),
        ),
    }
    for name, (curve, table) in pairs.items():
        logs = np.log2(curve.linear(np.arange(16, 241) / 255, 3)[1]), np.log2(table[16:241])
        rows.append(
            [
                f"{name}, green, codes 16–240",
                f"{np.std(logs[0] - logs[1]):.3f}",
                f"{np.polyfit(logs[1], logs[0], 1)[0]:.3f}",
            ]
        )
    show("Against other people's results", ("reference", "RMS difference (stops)", "slope in log"), rows)


def main():
    for experiment in (ripples, *with_data(measured_curves, real_brackets, references)):
        experiment()
