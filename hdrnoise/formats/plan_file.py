"""Exposure plans as JSON."""

from dataclasses import asdict
from pathlib import Path

from hdrnoise.formats import json_file
from hdrnoise.formats.json_file import number
from hdrnoise.model.errors import InputError
from hdrnoise.model.limits import LONGEST_TIME_S, SHORTEST_TIME_S
from hdrnoise.model.noise import BASE_ISO
from hdrnoise.model.plan import Plan, PlannedFrame

_OWN_KEYS = ("format", "version", "frames", "min_snr_db", "total_time_s")


def plan_document(plan: Plan) -> json_file.Document:
    frames = [asdict(frame) | {"iso": int(frame.iso) if frame.iso % 1 == 0 else frame.iso} for frame in plan.frames]
    return json_file.header("plan") | {
        "frames": frames,
        "min_snr_db": plan.min_snr_db,
        "total_time_s": plan.total_time_s,
        **plan.details,
    }


def read_plan(path: Path) -> Plan:
    document = json_file.read_document(path, "plan")
    frames = tuple(
        PlannedFrame(
            number(path, "exposure_s", entry.get("exposure_s"), SHORTEST_TIME_S, LONGEST_TIME_S),
            str(entry.get("shutter", "")),
            number(path, "iso", entry.get("iso", BASE_ISO), 1e-3, 1e8),
        )
        for entry in json_file.objects(path, "frames", document.get("frames"))
    )
    if len(json_file.numbers(path, "range_e_per_s", document.get("range_e_per_s", [1, 1]), 1e-30)) != 2:
        raise InputError(f'{path}: "range_e_per_s" must be two numbers. Correct it, or remove it.')
    snr_db, total_s = (number(path, key, document.get(key) or 0) for key in ("min_snr_db", "total_time_s"))
    return Plan(frames, snr_db, total_s, {key: value for key, value in document.items() if key not in _OWN_KEYS})
