"""A measurement as CSV: one row a region, with what holds for the whole image repeated in each."""

import csv
import io

from hdrnoise.formats.json_file import Document

_PARTS = {"region": ("left", "top", "width", "height"), "xy": ("x", "y"), "sigma_xy": ("sigma_x", "sigma_y")}
_LEFT_OUT = ("format", "version", "regions", "warnings")


def measure_csv(document: Document) -> str:
    shared, rows = {key: value for key, value in document.items() if key not in _LEFT_OUT}, []
    for region in document["regions"] or [{}]:
        row: Document = {}
        for key, value in region.items():
            row |= dict(zip(_PARTS[key], value or (None, None), strict=True)) if key in _PARTS else {key: value}
        rows.append(row | shared)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
