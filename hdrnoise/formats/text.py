"""The one place where text files are decoded."""

import codecs
from pathlib import Path

from hdrnoise.formats.access import open_input
from hdrnoise.model.errors import InputError
from hdrnoise.model.limits import MAX_TEXT_BYTES
from hdrnoise.model.quantities import parse_number

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text with ``\\n`` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    with open_input(path) as stream:
        data = stream.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"{path}: the file is over the limit of {max_bytes:,} bytes. Check that it is the one meant.")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Only file names and comments can hold such letters, and a wrong guess shows as a missing file.
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")


def numbered_lines(path: Path) -> list[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers."""
    lines = enumerate(read_text(path).split("\n"), start=1)
    return [(number, line.strip()) for number, line in lines if line.strip()]


def numbers_in(path: Path, line_number: int, words: list[str]) -> list[float]:
    """Words that white space separated, so a comma in one can only be a decimal comma."""
    try:
        return [parse_number(word.replace(",", ".")) for word in words]
    except ValueError as error:
        raise InputError(f"{path}, line {line_number}: {error}. Correct the line.") from None
