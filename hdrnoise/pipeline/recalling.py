"""Reading a merge's record back, for `--like`."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.correct.colour_gain import ColourGain
from hdrnoise.correct.correction import Correction
from hdrnoise.correct.gain_field import GainField
from hdrnoise.correct.linearity import Linearity
from hdrnoise.finish.development.scales import assumed_exposure_value
from hdrnoise.formats.curve_files import curve_in
from hdrnoise.formats.json_file import Document, number, numbers, objects, read_document
from hdrnoise.formats.profile_file import read_profile, setting_in
from hdrnoise.formats.vignetting_file import vignetting_in
from hdrnoise.model.errors import InputError
from hdrnoise.model.lens import Circle
from hdrnoise.model.motion import Motion
from hdrnoise.model.rendering import Rendering
from hdrnoise.model.shot import Shot
from hdrnoise.pipeline.precedent import Coding, Precedent, RecordedFrame
from hdrnoise.recipe.recipe import Exposure

# These name one run's files, or describe its frames and not the camera.
_NOT_INHERITED = (
    "output",
    "preview",
    "report",
    "corrected_frames",
    "like",
    "circle",
    "illuminance",
    "times",
    "isos",
    "f_numbers",
    "dark",
    "reference",
    "ev_step",
)
_MEASURED: dict[str, Callable[[Document], Correction]] = {
    Linearity.KIND: Linearity.from_facts,
    ColourGain.KIND: ColourGain.from_facts,
    GainField.KIND: GainField.from_facts,
}
"""The corrections that a record holds whole. The others come from their files again, or are found again."""
_SHOT_KEYS = {"time_s": ("stated_exposure_s", "times"), "iso": ("iso", "isos"), "f_number": ("f_number", "f_numbers")}


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[Document]:
    record = read_document(path, "record")
    if record.get("command") != "merge":
        raise InputError(f"{path}: this is not the record of a merge. Give --like the JSON beside a merged image.")
    try:
        yield record
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        raise InputError(
            f"{path}: the record is damaged ({type(error).__name__}: {error}). Merge its bracket again for a new one."
        ) from None


def _located(name: str, record_path: Path) -> Path:
    """A record holds paths as they were given, which was often from the record's own folder."""
    beside = record_path.parent / name
    return beside if beside.exists() and not Path(name).exists() else Path(name)


def _uses_maps(record: Document) -> bool:
    sources = {
        own["source"].removesuffix(" and bracket") for frame in record["frames"] for own in frame.get("corrections", ())
    }
    name = record["options"].get("noise")
    # The first release did not list the corrections.
    return str(name).lower().endswith(".json") and (bool(sources & {name, "calibration"}) or "camera" not in record)


def inherited_options(path: Path) -> dict[str, Any]:
    """The earlier merge's options, with what it measured in place of ``auto``."""
    with _reading(path) as record:
        options = {name: own for name, own in record["options"].items() if name not in (*_NOT_INHERITED, "metered")}
        crf, options["luminance_factor"] = record["crf"], record.get("luminance_factor", options["luminance_factor"])
        if "flats" in record.get("lens", {}):
            options["vignetting"] = vignetting_in(path, record["lens"]["flats"])
        if "inverse_response" in crf:
            options["crf"] = curve_in(path, {key: own for key, own in crf.items() if key != "is_fitted"})
        elif crf["method"] in ("linear", "srgb") or crf["method"].startswith("gamma:"):
            options["crf"] = crf["method"]
        else:
            raise InputError(
                f"{path}: this record is from a release that did not store the response curve. "
                "Merge its bracket again for a new record."
            )
        if _uses_maps(record):
            options["noise"] = _located(options["noise"], path)
        else:
            options["noise"] = record["noise"] and replace(read_profile(path)[0], source=str(path))
        return options


def _exposure(path: Path, entry: Document) -> Exposure:
    return Exposure(
        **{name: number(path, name, value, 0 if name == "error" else 1e-15) for name, value in entry.items()}
    )


def _frame(path: Path, entry: Document) -> RecordedFrame:
    motion, exposure = entry.get("motion"), entry.get("exposure", {"stated": {}, "used": {}})
    return RecordedFrame(
        entry["fingerprint"],
        {name: entry[key] and number(path, key, entry[key], 1e-15) for name, (key, _) in _SHOT_KEYS.items()},
        int(entry["position"]) if entry["used"] else None,
        entry["is_reference"],
        _exposure(path, exposure["stated"]),
        _exposure(path, exposure["used"]),
        np.array(numbers(path, "black_dn", entry["black_dn"] if entry["used"] else 0)),
        _clip_dn(path, entry),
        motion
        and Motion(np.reshape(numbers(path, "matrix", np.ravel(motion["matrix"]).tolist()), (3, 3)), motion["kind"]),
        setting_in(path, {"read_noise_dn": 0} | entry["noise"]) if entry.get("noise") else None,
        tuple(_MEASURED[own["kind"]](own) for own in entry.get("corrections", ()) if own["kind"] in _MEASURED),
    )


def _clip_dn(path: Path, entry: Document) -> tuple[float, ...]:
    """JSON has no infinity, so floats that never saturate have null."""
    return tuple(np.inf if own is None else number(path, "clip_dn", own) for own in entry.get("clip_dn", ()))


def _illuminance(path: Path, record: Document) -> dict[str, Any] | None:
    if (entry := record.get("illuminance")) is None:
        return None
    factor = record["options"]["luminance_factor"]
    return {
        "illuminance_lx": number(path, "meter_lx", entry["meter_lx"], 1e-9),
        "luminance_factor": factor and number(path, "luminance_factor", factor, 1e-15),
        "is_fixed": entry["used_for"] != "scale",
    }


def _circle(path: Path, lens: Document) -> tuple[Circle, tuple[int, int]] | None:
    if "circle_on_sensor" not in lens:
        return None
    (x, y, radius), (width, height) = (numbers(path, key, lens[key]) for key in ("circle_on_sensor", "sensor_size"))
    return Circle(x, y, number(path, "circle_on_sensor", radius, 1)), (int(height), int(width))


def read_precedent(path: Path) -> Precedent:
    with _reading(path) as record:
        entries, options = objects(path, "frames", record["frames"]), record["options"]
        (reference,) = (entry for entry in entries if entry["is_reference"])
        if (camera := record.get("camera")) is None:
            shot = Shot(*(reference[key] for key, _ in _SHOT_KEYS.values()))
            return Precedent(str(path), exposure_value=assumed_exposure_value(shot))
        matrix, balance, ev = (camera[key] for key in ("xyz_to_camera", "white_balance", "exposure_value"))
        return Precedent(
            str(path),
            Coding(camera["is_raw"], camera["cfa"], camera["white_dn"]),
            clip_dn={entry["iso"]: _clip_dn(path, entry) for entry in entries if entry["used"]},
            colour=Rendering(
                matrix and np.reshape(numbers(path, "xyz_to_camera", np.ravel(matrix).tolist()), (-1, 3)),
                balance and numbers(path, "white_balance", balance, 1e-6),
            ),
            exposure_value=ev and number(path, "exposure_value", ev, -100, 100),
            frames=tuple(_frame(path, entry) for entry in entries),
            given_settings=tuple(name for name, (_, option) in _SHOT_KEYS.items() if options.get(option)),
            knows_gain=record["is_gain_known"],
            darks=tuple(_located(name, path) for name in options["dark"]),
            metered=options["metered"] and numbers(path, "metered", options["metered"]),
            illuminance=_illuminance(path, record),
            circle=_circle(path, record.get("lens", {})),
            options=options,
        )
