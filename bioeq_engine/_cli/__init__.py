"""The `bioeq` command. Numerical libraries are imported only by the command that needs them."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from .._base.errors import BioeqError
from .._base.wording import printable
from .commands import make_app
from .support.terminal import guarded

_KILLED_BY = 128  # Shells report a signal as this number plus the signal's.


def __getattr__(name: str) -> object:
    """Give `app`, the program with all its commands, only to those who ask for it."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return make_app()


def main() -> None:
    # Imports make no garbage. Looking for it at the start and the exit takes a tenth of a run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # The matrices are small, so further threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with guarded("stderr"), _cleaning_up_on_sigterm():
        try:
            with guarded("stdout"):
                make_app(next(iter(sys.argv[1:]), None))(prog_name="bioeq")
        except BioeqError as error:
            _refuse(error)
        except Exception as error:
            from .._rules.registry import blame_outside_plugin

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
    print(f"Error: {printable(error.message)}", file=sys.stderr)
    sys.exit(2)
