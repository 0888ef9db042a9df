"""Response curves as JSON, Ward's ``.rsp``, and the ``.m`` files of pfstools and Luminance HDR."""

import re
from pathlib import Path

import numpy as np

from hdrnoise.formats import json_file
from hdrnoise.formats.text import numbered_lines, numbers_in
from hdrnoise.model.arrays import Array
from hdrnoise.model.errors import InputError
from hdrnoise.model.response import ResponseCurve, strictly_increasing

CURVE_SUFFIXES = (".json", ".rsp", ".m")
_RSP_LEVELS = (np.arange(256) + 0.5) / 256
_RSP_DEGREE = 5
_RSP_LINEAR_BELOW_CODE = 19
_LUMINANCE_HDR_ROWS = 4096
_LOG_OF_ZERO = -6.0


def curve_document(curve: ResponseCurve) -> json_file.Document:
    return json_file.header("crf") | {
        "method": curve.method,
        **curve.details,
        "inverse_response": curve.inverse_response,
    }


def curve_in(path: Path, document: json_file.Document) -> ResponseCurve:
    stored = document.pop("inverse_response", None)
    lists = stored if isinstance(stored, list) and stored and isinstance(stored[0], list) else [stored]
    rows = [json_file.numbers(path, "inverse_response", row, 0) for row in lists]
    if len({len(row) for row in rows}) > 1 or len(rows[0]) < 2 or len(rows) not in (1, 3, 4):
        raise InputError(f'{path}: "inverse_response" needs one list a channel, all of one length. Correct the file.')
    curves = np.array(rows)
    if np.any(np.diff(curves) < 0) or np.any(curves[:, -1] <= curves[:, 0]):
        raise InputError(f'{path}: "inverse_response" must rise from the first code to the last. Fit the curve again.')
    exact = np.all(np.diff(curves) > 0) and np.all(curves[:, -1] == 1)
    details = {key: value for key, value in document.items() if key not in ("format", "version", "method")}
    return ResponseCurve(curves if exact else strictly_increasing(curves), str(document.get("method", "")), details)


def _rsp_curve(coefficients: Array) -> Array:
    """As hdrgen reads it: a line through the origin replaces the toe, and any part that does not rise."""
    values, slopes = np.polyval(coefficients, _RSP_LEVELS), np.polyval(np.polyder(coefficients), _RSP_LEVELS)
    unusable = np.flatnonzero(((values <= 0) | (slopes <= 0))[:128])
    knee = max(_RSP_LINEAR_BELOW_CODE, unusable[-1] + 1 if unusable.size else 0)
    return np.where(np.arange(256) < knee, _RSP_LEVELS * values[knee] / _RSP_LEVELS[knee], values)


def _read_rsp(path: Path) -> Array:
    curves = []
    for number, line in numbered_lines(path):
        if not line.startswith("#"):
            degree, *coefficients = numbers_in(path, number, line.split())
            if not 1 <= degree == len(coefficients) - 1 <= 20 or max(map(abs, coefficients)) > 1e15:
                raise InputError(f"{path}, line {number}: expected a degree, then one more coefficient than that.")
            curves.append(_rsp_curve(np.array(coefficients)))
    if len(curves) != 3:
        raise InputError(f"{path}: an .rsp file has three lines, for R, G and B, and this has {len(curves)}.")
    return np.array(curves)


def _octave_matrices(path: Path) -> list[Array]:
    matrices: list[list[list[float]]] = []
    stated_rows: list[int] = []
    in_header = True
    for number, line in numbered_lines(path):
        if line.startswith("#"):
            in_header = True
            stated_rows += map(int, re.findall(r"^#\s*rows:\s*([0-9]{1,9})", line, re.IGNORECASE))
            continue
        row = numbers_in(path, number, line.split())
        if in_header:
            matrices.append([])
        elif len(row) != len(matrices[-1][0]):
            raise InputError(f"{path}, line {number}: expected {len(matrices[-1][0])} numbers, as on the line before.")
        matrices[-1].append(row)
        in_header = False
    if stated_rows and stated_rows != [len(matrix) for matrix in matrices]:
        raise InputError(f"{path}: a matrix does not have the rows that its header states. Copy the file again.")
    return [np.array(matrix) for matrix in matrices]


def _read_octave(path: Path) -> Array:
    matrices = _octave_matrices(path)
    if matrices and matrices[0].shape[1] == 7:
        return matrices[0][:, [2, 4, 6]].T
    curves = [matrix[:, 2] for matrix in matrices if matrix.shape[1] == 3]
    if len(curves) not in (1, 3) or len({len(curve) for curve in curves}) > 1:
        raise InputError(f"{path}: this is neither pfstools' response format nor Luminance HDR's. Export it again.")
    return np.array(curves)


def read_curve(path: Path) -> ResponseCurve:
    suffix = path.suffix.lower()
    if suffix not in (".rsp", ".m"):
        return curve_in(path, json_file.read_document(path, "crf"))
    curves = _read_rsp(path) if suffix == ".rsp" else _read_octave(path)
    middle = curves.shape[1] // 2
    if curves.shape[1] < 8 or not np.all(curves[:, middle:].max(axis=1) > np.maximum(curves[:, middle // 2], 0)):
        raise InputError(f"{path}: the curve does not rise with the code. Fit it again.")
    # Other tools scale the channels together, which carries the colour balance; only the top code is levelled.
    curves = np.maximum.accumulate(curves, axis=1)
    curves[:, -1] = curves.max()
    return ResponseCurve(strictly_increasing(curves), f"{suffix[1:]} file")


def _rsp_text(curve: ResponseCurve) -> str:
    lines = []
    for values in curve.linear(np.linspace(0, 1, 256), 3):
        used = slice(_RSP_LINEAR_BELOW_CODE - 4, 252)
        # Relative error, since an absolute one would ruin the shadows.
        coefficients = np.polyfit(_RSP_LEVELS[used], values[used], _RSP_DEGREE, w=1 / np.maximum(values[used], 1e-4))
        lines.append(" ".join([str(_RSP_DEGREE), *(f"{value:.9e}" for value in coefficients)]))
    return "\n".join(lines) + "\n"


def _octave_matrix(name: str, columns: list[Array]) -> str:
    rows = (" ".join(f"{value:.9g}" for value in row) for row in zip(*columns, strict=True))
    head = [f"# name: {name}", "# type: matrix", f"# rows: {len(columns[0])}", f"# columns: {len(columns)}"]
    return "\n".join([*head, *rows]) + "\n\n"


def _octave_text(curve: ResponseCurve, dialect: str) -> str:
    count = _LUMINANCE_HDR_ROWS if dialect == "luminance-hdr" else curve.inverse_response.shape[1]
    codes = np.arange(count)
    linear = curve.linear(codes / (count - 1), 3)
    logs = np.where(linear > 0, np.log10(np.maximum(linear, 1e-300)), _LOG_OF_ZERO)
    if dialect == "luminance-hdr":
        return _octave_matrix("IRGB", [codes, *(column for pair in zip(logs, linear, strict=True) for column in pair)])
    channels = "".join(
        _octave_matrix(f"I{name}", [logs[index], codes, linear[index]]) for index, name in enumerate("RGB")
    )
    return channels + _octave_matrix("W", [1 - np.abs(2 * codes / (count - 1) - 1), codes])


def curve_text(curve: ResponseCurve, suffix: str, dialect: str = "pfstools") -> str:
    if suffix.lower() == ".rsp":
        return _rsp_text(curve)
    return _octave_text(curve, dialect) if suffix.lower() == ".m" else json_file.to_text(curve_document(curve))
