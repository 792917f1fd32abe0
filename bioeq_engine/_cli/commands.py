"""Which commands there are, and the options that come before any of them."""

import os
from importlib import import_module
from typing import Annotated

import typer

from .support.common import StrictCommand
from .support.help_pages import FIRST_STEPS, GroupedCommands, examples_of

# Under each heading of the help: a command, and the module that has its function.
_BY_HEADING = {
    "Judge a study": {
        "serve": "serving",
        "init": "study_file",
        "analyze": "analysis",
        "compare": "analysis",
        "nca": "concentrations",
        "explore": "exploration",
        "submit": "submission",
        "verify": "submission",
    },
    "Plan a study": {
        "sample-size": "planning",
        "power": "planning",
        "type1-error": "planning",
        "adjust-alpha": "planning",
        "limits": "planning",
        "simulate": "simulation",
        "randomize": "simulation",
    },
    "Use published figures": {
        "cv-from-ci": "published",
        "ci-from-cv": "published",
        "cv-interval": "published",
        "cv-from-limits": "published",
    },
    "Check the installation": {
        "rulesets": "catalogue",
        "plugins": "catalogue",
        "validate": "catalogue",
    },
}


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
        for heading, modules in _BY_HEADING.items()
        for name, module in modules.items()
    ]
    asked_for = [command for command in commands if command[0] == first_argument]
    for name, module, heading in asked_for or commands:
        function = getattr(import_module(f".{module}", __package__), name.replace("-", "_"))
        app.command(cls=StrictCommand, rich_help_panel=heading, epilog=examples_of(name))(function)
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
