"""The commands that start work on a study: with a study file, or in the workbench."""

import json
from pathlib import Path

from .._base.errors import StudyError
from .._base.render.readable import as_printed
from .._base.wording import listing, printable
from .support.reading import Reading


def init(
    *,
    data: list[str] | None = None,
    output: str = "study.toml",
    ruleset: str | None = None,
    randomization: str | None = None,
    example: bool = False,
    reading: Reading,
    schema: bool = False,
) -> None:
    """Start a study file for your data, or write an example study.

    The file has comments, and what was inferred from the data is filled in.
    """
    if schema:
        from .._study.file.parsing import json_schema

        print(json.dumps(json_schema(), indent=2))
        return
    if example:
        if data or ruleset or randomization or any(reading.values()):
            raise StudyError("--example brings its own data. Give it alone, or with --output.")
        _write_example(Path(output))
        return
    if not data:
        raise StudyError(
            "Name the study's data, as in: bioeq init concentrations.xlsx. To get a study to try, "
            "run: bioeq init --example"
        )
    from .._documents.new_study.api import write_study_file

    print(as_printed(write_study_file(data, output, ruleset, randomization, reading)))


def _write_example(study_file: Path) -> None:
    from .._documents.new_study.api import copy_example

    print(printable(f"Wrote a simulated 2x2 study: {listing(copy_example(study_file))}."))
    print(printable(f"Next, run: bioeq analyze {study_file}"))


def serve(study: str | None = None, port: int | None = None, no_browser: bool = False) -> None:
    """Open the workbench in the browser: review profiles, judge a study and plan one.

    It listens on this computer only, and works offline.
    """
    from .._workbench import server

    server.serve(study, port or 0, open_browser=not no_browser)
