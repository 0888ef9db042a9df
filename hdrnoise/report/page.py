"""One self-contained HTML page: no script, and nothing loaded from elsewhere."""

import base64
import html
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import imagecodecs
import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.text import Table, printable
from hdrnoise.version import __version__

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em }
html { color: #222; background: #fff }
h2 { font-size: 1.15em; margin: 1.8em 0 0.5em }
table { border-collapse: collapse }
th, td { padding: 0.2em 1.2em 0.2em 0; text-align: left; border-bottom: 1px solid #ddd; overflow-wrap: anywhere }
img { max-width: 100% }
.crops { display: flex; gap: 6px }
.crops img { min-width: 0; flex: 1; image-rendering: pixelated }
.warnings { background: #fff4d6; padding: 0.6em 1em 0.6em 2em }
footer { margin-top: 3em; color: #777 }
"""


@dataclass(frozen=True)
class Plot:
    title: str
    figure: Any


@dataclass(frozen=True)
class Picture:
    title: str
    images: Sequence[Array]
    """(H, W, 3) uint8, shown side by side."""


Part = str | Table | Plot | Picture


def new_figure(columns: int = 1, rows: int = 1, height_in: float = 4.0, **sharing: Any) -> tuple[Any, Any]:
    """A figure as wide as the page, and a flat array of its axes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, height_in), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing).ravel()


def _text(text: str) -> str:
    return html.escape(printable(text))


def _image(png: bytes, title: str) -> str:
    return f'<img alt="{_text(title)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def _render(part: Part) -> str:
    if isinstance(part, str):
        return f"<p>{_text(part)}</p>"
    if isinstance(part, Table):
        rows = [("th", part.headings), *(("td", row) for row in part.rows)]
        body = (
            "<table>"
            + "".join("<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row) + "</tr>" for tag, row in rows)
            + "</table>"
        )
    elif isinstance(part, Plot):
        stream = io.BytesIO()
        part.figure.savefig(stream, format="png", dpi=100, metadata={"Software": None})
        body = _image(stream.getvalue(), part.title)
    else:
        body = "".join(_image(imagecodecs.png_encode(np.ascontiguousarray(image)), part.title) for image in part.images)
        body = f'<div class="crops">{body}</div>' if len(part.images) > 1 else body
    return f"<h2>{_text(part.title)}</h2>\n{body}"


def page(title: str, parts: Sequence[Part], warnings: Sequence[str]) -> bytes:
    notes = (
        '<ul class="warnings">' + "".join(f"<li>{_text(warning)}</li>" for warning in warnings) + "</ul>"
        if warnings
        else ""
    )
    head = (
        f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>hdrnoise: '
        f"{_text(title)}</title><style>{_STYLE}</style>"
    )
    body = "\n".join(
        [f"<h1>{_text(title)}</h1>", notes, *map(_render, parts), f"<footer>hdrnoise {__version__}</footer>"]
    )
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'.encode()
