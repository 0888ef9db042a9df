"""A command's two help pages: `--help` with the everyday options in groups, and `--help-all` with every one."""

from dataclasses import fields

import click

from hdrnoise.cli.everyday import EVERYDAY

_EVERY_COMMAND = ("report", "config", "json", "quiet", "threads", "help", "help_all")
_EVERYDAY_GENERAL = ("config", "json", "quiet", "help_all")
_WANTS_ALL = "hdrnoise.help_all"
# A list of choices may be long, and then gets a line of its own.
_WIDEST_FLAG_COLUMN = 26


def _show_all(context: click.Context, parameter: click.Parameter, is_given: bool) -> None:
    if is_given and not context.resilient_parsing:
        context.meta[_WANTS_ALL] = True
        click.echo(context.get_help())
        context.exit()


def help_all_option() -> click.Option:
    return click.Option(
        ["--help-all"], is_flag=True, is_eager=True, expose_value=False, callback=_show_all, help="Show every option."
    )


def _groups(command: str, names: list[str], wants_all: bool) -> dict[str, list[str]]:
    """Each name is in the first group that claims it."""
    from hdrnoise.merging.parameters import Parameters

    of_papers = [field.name for field in fields(Parameters)]
    own = [name for name in names if name not in (*_EVERY_COMMAND, *of_papers)]
    claims = {title: list(group) for title, group in EVERYDAY.get(command, {"Options": own}).items()}
    if wants_all:
        claims |= {"More options": own, "Parameters of the papers' methods": of_papers}
    claims["General"] = list(_EVERY_COMMAND if wants_all else _EVERYDAY_GENERAL)
    groups: dict[str, list[str]] = {}
    for title, claimed in claims.items():
        groups[title] = [name for name in claimed if name in names]
        names = [name for name in names if name not in claimed]
    return groups


def write_options(command: click.Command, context: click.Context, formatter: click.HelpFormatter) -> None:
    records = {own.name: record for own in command.get_params(context) if (record := own.get_help_record(context))}
    names = [name for name in records if name is not None]
    for title, group in _groups(command.name or "", names, _WANTS_ALL in context.meta).items():
        if group:
            with formatter.section(title):
                formatter.write_dl([records[name] for name in group], col_max=_WIDEST_FLAG_COLUMN)
