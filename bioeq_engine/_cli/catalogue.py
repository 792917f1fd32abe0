"""The commands that show what is installed."""

from typing import Annotated

import typer

from .common import Format, FormatOption, show


def rulesets(
    ruleset: Annotated[
        str | None, typer.Argument(metavar="ID|PATH", help="An id, or a .toml file to check.")
    ] = None,
    output_format: FormatOption = Format.TEXT,
) -> None:
    """List the rulesets, or check one and show it in full."""
    from .._registry import default_registry
    from .._rulesets.catalogue import installed_rulesets
    from .._rulesets.loading import load_ruleset

    shown = installed_rulesets(default_registry()) if ruleset is None else load_ruleset(ruleset)
    show(shown, output_format)


def plugins(output_format: FormatOption = Format.TEXT) -> None:
    """List the plugins and what each supplies."""
    from .._registry import Registry

    show(Registry(), output_format)
