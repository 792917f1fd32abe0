"""The `bioeq` command. Numerical libraries are imported only by the command that needs them."""

import atexit
import gc
import io
import os
import sys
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
    simulation,
    study_file,
    submission,
    verification,
)
from .common import StrictCommand

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    study_file.init,
    analysis.analyze,
    analysis.compare,
    submission.submit,
    verification.verify,
    concentrations.nca,
    exploration.explore,
    planning.power,
    planning.sample_size,
    planning.type1_error,
    planning.adjust_alpha,
    planning.limits,
    published.cv_from_ci,
    published.ci_from_cv,
    published.cv_interval,
    published.cv_from_limits,
    simulation.simulate,
    simulation.randomize,
    catalogue.rulesets,
    catalogue.plugins,
    catalogue.validate,
):
    app.command(cls=StrictCommand)(command)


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
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console may lack a label's letters.
    try:
        app(prog_name="bioeq")
    except BioeqError as error:
        _refuse(error)
    except Exception as error:
        from .._registry import blame_outside_plugin

        if fault := blame_outside_plugin(error):
            _refuse(fault)
        raise


def _refuse(error: BioeqError) -> NoReturn:
    print(f"Error: {printable(str(error))}", file=sys.stderr)
    sys.exit(2)
