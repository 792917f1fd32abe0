"""The command that starts the workbench."""

from typing import Annotated

import typer


def serve(
    study: Annotated[
        str | None,
        typer.Argument(metavar="[STUDY]", help="A study file to edit in place, or a file of data."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="Default: any free one."),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Open the workbench in the browser: review profiles, judge a study and plan one.

    It listens on this computer only, and works offline.
    """
    from .._workbench import server

    server.serve(study, port or 0, open_browser=not no_browser)
