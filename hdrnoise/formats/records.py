"""What the record beside a file says about it."""

from pathlib import Path

from hdrnoise.formats.json_file import Document, read_document
from hdrnoise.model.errors import InputError


def record_naming(path: Path, keys: tuple[str, ...] = ("output", "preview")) -> Document | None:
    """The record of the run that wrote `path`, if it lies beside it."""
    try:
        record = read_document(path.with_suffix(".json"), "record") if path.with_suffix(".json").is_file() else {}
        is_named = path.name in [Path(record["options"].get(key) or "").name for key in keys]
    except (InputError, OSError, KeyError, AttributeError, TypeError):
        return None
    return record if is_named else None
