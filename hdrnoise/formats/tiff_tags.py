"""Tags and pixels of TIFF files, shared by plain TIFF and DNG."""

from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.formats.access import truncated
from hdrnoise.model.arrays import Array
from hdrnoise.model.limits import check_image_size
from hdrnoise.numerics.parallel import thread_count

PHOTOMETRIC_CFA = 32803
PHOTOMETRIC_LINEAR_RAW = 34892
RAW_KINDS = (PHOTOMETRIC_CFA, PHOTOMETRIC_LINEAR_RAW)
_RATIONAL_TYPES = (5, 10)
_PAGE_OF_DOCUMENT = 2


class Tags:
    """The tags of some directories, the first taking precedence."""

    def __init__(self, *pages: Any) -> None:
        self._pages = pages

    def _find(self, name: str) -> Any:
        return next((page.tags[name] for page in self._pages if name in page.tags), None)

    def __contains__(self, name: str) -> bool:
        return self._find(name) is not None

    def raw(self, name: str, default: Any = None) -> Any:
        tag = self._find(name)
        return default if tag is None else tag.value

    @property
    def byte_order(self) -> str:
        return str(self._pages[0].parent.byteorder)

    def text(self, name: str) -> str:
        value = self.raw(name, "")
        return (value if isinstance(value, str) else bytes(value).decode("utf-8", "replace")).strip("\0")

    def numbers(self, name: str, *default: float) -> Array:
        """As float64, with rationals divided out. 0/0 is 0."""
        tag = self._find(name)
        if tag is None:
            return np.array(default, dtype=float)
        value = tag.value
        if tag.dtype in _RATIONAL_TYPES and np.size(value) < 2 * tag.count:
            # tifffile reads only half of a long list of rationals.
            file = tag.parent
            file.filehandle.seek(tag.valueoffset)
            kind = "u4" if tag.dtype == _RATIONAL_TYPES[0] else "i4"
            value = np.frombuffer(file.filehandle.read(8 * tag.count), dtype=file.byteorder + kind)
        values = np.array(list(value) if isinstance(value, bytes) else value, dtype=float).ravel()
        if tag.dtype in _RATIONAL_TYPES:
            return np.asarray(
                np.divide(values[::2], values[1::2], out=np.zeros(values.size // 2), where=values[1::2] != 0)
            )
        return values

    def integers(self, name: str, *default: int) -> list[int]:
        return [round(value) for value in self.numbers(name, *default)]


def all_pages(tiff: Any) -> list[Any]:
    """The first directory, those below it, and the next few."""
    first = tiff.pages.first
    return [first, *(first.pages or ()), *tiff.pages[1:8]]


def frame_pages(tiff: Any) -> list[Any]:
    """The directories that each hold a whole frame: no preview or mask, and all like the first."""
    pages = [own for page in tiff.pages for own in (page, *(page.pages or ()))]
    whole = [page for page in pages if page.subfiletype in (0, _PAGE_OF_DOCUMENT)]
    whole = [page for page in whole if page.photometric in RAW_KINDS] or whole
    return [page for page in whole if (page.shape, page.dtype) == (whole[0].shape, whole[0].dtype)]


def check_whole(path: Path, page: Any) -> None:
    """Decoders fill in what is missing, so a cut file has to be caught here."""
    check_image_size(str(path), page.imagelength, page.imagewidth)
    ends = [offset + count for offset, count in zip(page.dataoffsets, page.databytecounts, strict=True)]
    if len(ends) < np.prod(page.chunked) or max(ends) > path.stat().st_size or not all(page.databytecounts):
        raise truncated(path)


def page_pixels(page: Any) -> Array:
    """(H, W) or (H, W, samples)."""
    pixels = page.asarray(maxworkers=thread_count(), squeeze=False)
    planes, _, height, width, samples = pixels.shape
    pixels = np.moveaxis(pixels[:, 0], 0, -1).reshape(height, width, planes * samples)
    return np.asarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
