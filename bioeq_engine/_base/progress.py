"""Progress on a terminal, for work that turns out to be long."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

_QUIET_SECONDS = 1.0


def notify(text: str) -> None:
    """Tell the user about a problem that does not stop the work."""
    if sys.stderr is not None:
        over_progress = "\r\x1b[K" if sys.stderr.isatty() else ""
        print(f"{over_progress}Warning: {text}", file=sys.stderr, flush=True)


def tracked(items: Iterable[T], total: int, label: str, done: int = 0) -> Iterator[T]:
    """Yield the items, and show progress on a terminal once the work has taken a second."""
    start = shown = time.monotonic()
    visible = sys.stderr is not None and sys.stderr.isatty()
    try:
        for count, item in enumerate(items, 1):
            yield item
            now = time.monotonic()
            if visible and now - start > _QUIET_SECONDS and now - shown > 0.1:
                left = (now - start) / count * (total - done - count)
                sys.stderr.write(
                    f"\r{label}: {done + count} of {total}, about {left:.0f} s left\x1b[K"
                )
                sys.stderr.flush()
                shown = now
    finally:
        if shown > start:
            sys.stderr.write("\r\x1b[K")
