"""The example study that comes with the package. Its data are simulated."""

import os
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from ..._base.errors import OutputError
from ..._base.files import check_output, write_whole

STUDY_FILE = "study.toml"
_DATA_FILES = ("concentrations.csv", "randomization.csv")


def example_files() -> dict[str, bytes]:
    """Return the content of each file by its name. The study file comes first."""
    folder = files(__package__) / "example_study"
    return {name: (folder / name).read_bytes() for name in (STUDY_FILE, *_DATA_FILES)}


def copy_example(study_file: Path) -> list[Path]:
    """Write the study file to this path, and its data beside it. No file is ever replaced."""
    check_output(study_file, [".toml"])
    contents = {
        study_file if name == STUDY_FILE else study_file.with_name(name): content
        for name, content in example_files().items()
    }
    for path in filter(os.path.lexists, contents):
        raise OutputError(f"{path}: this file exists. Write the example into an empty folder.")
    try:
        for path, content in contents.items():
            write_whole(path, content)
    except OutputError:
        for path in contents:
            with suppress(OSError):
                path.unlink()
        raise
    return list(contents)
