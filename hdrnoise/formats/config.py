"""YAML configs.

Every value is kept as text for the option's own parser, so YAML's guesses never apply: `off` is not
false, and `1e-3` and `1/250` are times.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from hdrnoise.formats.text import read_text
from hdrnoise.model.errors import InputError, UsageError
from hdrnoise.model.limits import MAX_CONFIG_BYTES, MAX_CONFIG_DEPTH

_LISTS_OF_LISTS = ("region",)


@dataclass(frozen=True)
class ConfigEntry:
    line: int
    value: str | list[str] | None


def _compose(path: Path) -> Any:
    try:
        text = read_text(path, MAX_CONFIG_BYTES)
    except InputError as error:
        if path.is_file() and path.stat().st_size == 0:
            return None
        raise UsageError(str(error)) from None
    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_CONFIG_DEPTH:
                raise UsageError(f"{path}: it nests deeper than {MAX_CONFIG_DEPTH} levels. Write `key: value` lines.")
        return yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else str(path)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise UsageError(
            f"{place}: this is not valid YAML ({problem}). "
            "Indent with spaces, and put single quotes around globs and paths with backslashes."
        ) from None


def _value(place: str, node: Any, may_nest: bool = False) -> str | list[str] | None:
    if may_nest and isinstance(node, yaml.SequenceNode):
        items = [_value(place, item) or "" for item in node.value]
        return [item if isinstance(item, str) else ",".join(item) for item in items]
    if isinstance(node, yaml.ScalarNode):
        return None if node.style is None and node.value in ("", "~", "null", "Null", "NULL") else str(node.value)
    if isinstance(node, yaml.SequenceNode) and all(isinstance(item, yaml.ScalarNode) for item in node.value):
        return [item.value for item in node.value]
    raise UsageError(f"{place}: the value must be a single item or a flat list. Remove the nesting.")


def read_config(path: Path) -> dict[str, ConfigEntry]:
    """The entries, with keys in lower case and underscores."""
    root = _compose(path)
    if root is None or (isinstance(root, yaml.ScalarNode) and not root.value):
        return {}
    if not isinstance(root, yaml.MappingNode):
        raise UsageError(f"{path}: a config is a set of `key: value` lines, with a space after each colon.")
    entries: dict[str, ConfigEntry] = {}
    for key_node, value_node in root.value:
        line = key_node.start_mark.line + 1
        if not isinstance(key_node, yaml.ScalarNode):
            raise UsageError(f"{path}, line {line}: a key must be an option's name.")
        key = key_node.value.strip().lower().lstrip("-").replace("-", "_")
        if key in entries:
            raise UsageError(f"{path}, line {line}: '{key}' is already set on line {entries[key].line}. Keep one.")
        entries[key] = ConfigEntry(line, _value(f"{path}, line {line}, {key}", value_node, key in _LISTS_OF_LISTS))
    return entries
