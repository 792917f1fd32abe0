"""Which commands there are, their help, and the options that come before any of them."""

import os
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from .support.parameters import HELP, StrictCommand, for_typer

FIRST_STEPS = "To try it, run `bioeq init --example` and then `bioeq analyze study.toml`."


def make_app(first_argument: str | None = None) -> typer.Typer:
    """Return the program. If its first argument names a command, the others are not loaded."""
    app = typer.Typer(
        cls=GroupedCommands,
        epilog=FIRST_STEPS,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top)
    commands = [
        (name, module, heading)
        for heading, modules in HELP["commands"].items()
        for name, module in modules.items()
    ]
    asked_for = [command for command in commands if command[0] == first_argument]
    for name, module, heading in asked_for or commands:
        function = getattr(import_module(f".{module}", __package__), name.replace("-", "_"))
        app.command(cls=StrictCommand, rich_help_panel=heading, epilog=examples_of(name))(
            for_typer(function)
        )
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"bioeq-engine {version('bioeq-engine')}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    no_outside_plugins: Annotated[
        bool, typer.Option("--no-outside-plugins", help="Load only the built-in plugins.")
    ] = False,
) -> None:
    """Decide whether a test product is bioequivalent to its reference under an agency's rules."""
    if no_outside_plugins:
        from .._rules.registry import NO_OUTSIDE_PLUGINS

        os.environ[NO_OUTSIDE_PLUGINS] = "1"  # So that worker processes inherit it.


def examples_of(command: str) -> str:
    """Return the end of a command's help. The mark `\\b` keeps its lines from being wrapped."""
    lines = [f"  bioeq {command} {arguments}" for arguments in HELP["examples"][command]]
    return "\n".join(["\b", "Examples:" if len(lines) > 1 else "Example:", *lines])


class GroupedCommands(TyperGroup):
    """Lists the commands under headings. A command's `rich_help_panel` is its heading."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        groups: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            rows = groups.setdefault(vars(command)["rich_help_panel"], [])
            rows.append((name.ljust(width), (command.help or "").partition("\n")[0]))
        for heading, rows in groups.items():
            with formatter.section(heading):
                formatter.write_dl(rows)
