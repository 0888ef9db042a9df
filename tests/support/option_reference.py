"""Writes docs/options.md from the declarations. `make docs` runs it."""

from hdrnoise.commands.options.declare import Options
from hdrnoise.commands.registry import COMMANDS
from tests.support.data import ROOT

PAGE = ROOT / "docs" / "options.md"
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


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
