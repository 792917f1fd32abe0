"""The `bioeq` command. Numerical libraries are imported only by the command that needs them."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, NoReturn

import typer

from .._errors import BioeqError
from .._wording import printable
from . import (
    analysis,
    catalogue,
    concentrations,
    exploration,
    planning,
    published,
    serving,
    simulation,
    study_file,
    submission,
    verification,
)
from .common import Command, StrictCommand
from .help_pages import FIRST_STEPS, GroupedCommands, examples_of
from .terminal import guarded

_KILLED_BY = 128  # Shells report a signal as this number plus the signal's.

app = typer.Typer(
    cls=GroupedCommands,
    epilog=FIRST_STEPS,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _add(heading: str, *commands: Command) -> None:
    for command in commands:
        examples = examples_of(command.__name__.replace("_", "-"))
        app.command(cls=StrictCommand, rich_help_panel=heading, epilog=examples)(command)


_add(
    "Judge a study",
    serving.serve,
    study_file.init,
    analysis.analyze,
    analysis.compare,
    concentrations.nca,
    exploration.explore,
    submission.submit,
    verification.verify,
)
_add(
    "Plan a study",
    planning.sample_size,
    planning.power,
    planning.type1_error,
    planning.adjust_alpha,
    planning.limits,
    simulation.simulate,
    simulation.randomize,
)
_add(
    "Use published figures",
    published.cv_from_ci,
    published.ci_from_cv,
    published.cv_interval,
    published.cv_from_limits,
)
_add("Check the installation", catalogue.rulesets, catalogue.plugins, catalogue.validate)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"bioeq-engine {version('bioeq-engine')}")
        raise typer.Exit


@app.callback()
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
        from .._registry import NO_OUTSIDE_PLUGINS

        os.environ[NO_OUTSIDE_PLUGINS] = "1"  # So that worker processes inherit it.


def main() -> None:
    # Imports make no garbage. Looking for it at the start and the exit takes a tenth of a run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    with guarded("stderr"), _cleaning_up_on_sigterm():
        try:
            with guarded("stdout"):
                app(prog_name="bioeq")
        except BioeqError as error:
            _refuse(error)
        except Exception as error:
            from .._registry import blame_outside_plugin

            if fault := blame_outside_plugin(error):
                _refuse(fault)
            raise


@contextmanager
def _cleaning_up_on_sigterm() -> Iterator[None]:
    """Turn SIGTERM into an ordinary exit, which stops the workers and removes unfinished files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(_KILLED_BY + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _refuse(error: BioeqError) -> NoReturn:
    print(f"Error: {printable(str(error))}", file=sys.stderr)
    sys.exit(2)
