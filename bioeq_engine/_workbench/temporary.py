"""The folder of uploads, which is deleted even if the workbench is killed."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Its input ends when the process that started it does, however that happens.
_WATCH = "import shutil, sys; sys.stdin.read(); shutil.rmtree(sys.argv[1], ignore_errors=True)"


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Make a folder that only this user can open, and a small process that deletes it at last."""
    with (
        tempfile.TemporaryDirectory(prefix="bioeq-") as folder,
        subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _WATCH, folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            # Apart from the terminal, so that closing that does not end it first.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        ),
    ):
        yield Path(folder)
