"""Writes docs/options.md and hdrnoise/keywords.py from the declarations. `make docs` runs it."""

from hdrnoise.commands.options.declare import Options
from hdrnoise.commands.registry import COMMANDS
from tests.support.data import ROOT

PAGE = ROOT / "docs" / "options.md"
KEYWORDS = ROOT / "hdrnoise" / "keywords.py"
KEYWORDS_INTRODUCTION = '''"""The keywords, for type checkers. `make docs` writes this from the options."""

from collections.abc import Iterable
from os import PathLike
from typing import SupportsFloat, TypeAlias, TypedDict

Word: TypeAlias = str | None
Switch: TypeAlias = str | int | None
Number: TypeAlias = SupportsFloat | str | None
Values: TypeAlias = Iterable[SupportsFloat | str] | Number
File: TypeAlias = str | bytes | PathLike[str] | PathLike[bytes] | None


class _Shared(TypedDict, total=False):
    config: str | PathLike[str] | None
'''
INTRODUCTION = """# Options

`make docs` writes this page from the declarations in `hdrnoise/commands/options/`. In a config and in Python, an
option has its long name with underscores; see [Using hdrnoise](usage.md).
"""


def table(options):
    def row(option):
        name = "`inputs`" if option.name == "inputs" else f"`{option.flag} {option.kind.metavar}".strip() + "`"
        return "| " + " | ".join(cell.replace("|", "\\|") for cell in (name, option.description)) + " |\n"

    return "| Option | Meaning |\n| --- | --- |\n" + "".join(map(row, options))


def text():
    shared, merging = (list(own.declared().values()) for own in (Options, COMMANDS["merge"].options_class))
    parts = [INTRODUCTION, "## Every command\n", table(shared)]
    for name, command in COMMANDS.items():
        inherited = merging if name == "batch" else shared
        parts += [f"## {name}\n", command.summary + " It takes the options of `merge` too." * (name == "batch") + "\n"]
        parts.append(table(own for own in command.options_class.declared().values() if own not in inherited))
    return "\n".join(parts)


def keywords():
    def entries(options):
        return "".join(f"    {own.name}: {own.kind.annotation}\n" for own in options)

    shared, merging = (list(own.declared().values()) for own in (Options, COMMANDS["merge"].options_class))
    parts = [KEYWORDS_INTRODUCTION + entries(shared)]
    for name, command in sorted(COMMANDS.items(), key=lambda pair: pair[0] == "batch"):
        base, inherited = ("Merge", merging) if name == "batch" else ("_Shared", shared)
        own = [own for own in command.options_class.declared().values() if own.name not in {o.name for o in inherited}]
        parts.append(f"class {name.title().replace('-', '')}({base}, total=False):\n{entries(own)}")
    return "\n\n".join(parts)


if __name__ == "__main__":
    KEYWORDS.write_text(keywords(), encoding="utf-8")
    PAGE.write_text(text(), encoding="utf-8")
