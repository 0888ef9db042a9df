"""Click commands, made from the declared options when one is asked for."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hdrnoise.cli.help import help_all_option, write_options
from hdrnoise.commands.registry import COMMANDS, Command
from hdrnoise.model.errors import OutputError, UsageError
from hdrnoise.version import __version__

if TYPE_CHECKING:
    from hdrnoise.commands.options.declare import Option

_SHORT_FLAGS = {"output": ["-o"], "quiet": ["-q"]}


def _parameter(option: "Option", arguments: str) -> click.Parameter:
    kind = option.kind

    def complete(context: click.Context, parameter: click.Parameter, start: str) -> list[Any]:
        from click.shell_completion import CompletionItem

        return (
            [CompletionItem(start, type="file")]
            if kind.names_files
            else [word for word in kind.choices if word.startswith(start)]
        )

    if option.name == "inputs":
        return click.Argument(["inputs"], nargs=-1, metavar=arguments, shell_complete=complete)
    flags = [*_SHORT_FLAGS.get(option.name, []), option.flag]
    if not kind.metavar:
        return click.Option(flags, is_flag=True, help=option.description)
    return click.Option(
        flags, metavar=kind.metavar, multiple=kind.is_repeatable, help=option.description, shell_complete=complete
    )


def _execute(command: Command, config: str | None, values: dict[str, Any]) -> int:
    from hdrnoise.cli.compiling import watching_compilation
    from hdrnoise.cli.terminal import TerminalJournal
    from hdrnoise.numerics.parallel import core_count

    options = command.resolve(
        {name: value for name, value in values.items() if value not in (None, False, ())},
        Path(config) if config else None,
    )
    if command.needs_output and not options.has("output"):
        raise UsageError("no output is given. Name it with -o, or put `output:` in a config.")
    with_helper = command.name == "merge" and (options.threads or core_count()) > 1
    with TerminalJournal(options.quiet) as journal, watching_compilation(journal.note_compilation, with_helper):
        outcome = command.run(replace(options, files_only=True), journal)
    journal.show_summary(outcome.summary)
    if options.json:
        from hdrnoise.formats.json_file import to_text

        try:
            sys.stdout.write(to_text(outcome.document))
            sys.stdout.flush()
        except (OSError, AttributeError) as error:
            raise OutputError(
                f"standard output: the JSON cannot be written ({getattr(error, 'strerror', 'it is closed')}). "
                "The files are complete."
            ) from None
    return int(outcome.has_failures)


class _Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_options(self, ctx, formatter)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Lets a shell's glob follow an option that takes files, as in `--bias bias/*.dng`."""
        if any(isinstance(parameter, click.Argument) for parameter in self.params):
            return super().parse_args(ctx, args)
        repeatable = {flag for parameter in self.params if parameter.multiple for flag in parameter.opts}
        spelled: list[str] = []
        for word in args:
            if len(spelled) > 1 and spelled[-2] in repeatable and not word.startswith("-"):
                spelled.append(spelled[-2])
            spelled.append(word)
        return super().parse_args(ctx, spelled)


class _Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(command.name, command.summary) for command in COMMANDS.values()])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if (command := COMMANDS.get(cmd_name)) is None:
            return None
        declared = command.options_class.declared()
        config = click.Option(
            ["-c", "--config"],
            type=click.Path(readable=False),
            metavar="FILE.yaml",
            help="Read options from this file. The command line overrides it.",
        )
        return _Command(
            command.name,
            callback=lambda config, **values: _execute(command, config, values),
            params=[
                *(_parameter(option, command.arguments) for option in declared.values()),
                config,
                help_all_option(),
            ],
            help=command.summary
            + (f"\n\n{command.arguments.rstrip('.')}: {declared['inputs'].help}" if command.arguments else ""),
            epilog=f"\b\nExample:\n  hdrnoise {command.name} {command.example}",
        )


program = click.version_option(__version__, message="%(prog)s %(version)s")(
    _Program(
        "hdrnoise",
        help="Merge bracketed photographs into HDR radiance with the least noise, and know each pixel's error.",
        epilog=f"\b\nExample:\n  hdrnoise merge {COMMANDS['merge'].example}",
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
)
