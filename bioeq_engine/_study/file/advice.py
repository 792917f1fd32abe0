"""Advice for a study that cannot be read because of rows that are in doubt."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..._base.errors import StudyError
from ..._base.wording import quoted
from ..table import RawTable
from .source import StudySource


@contextmanager
def advising_on_doubted_rows(
    table: RawTable, source: StudySource, read: Callable[[StudySource], object]
) -> Iterator[None]:
    """Add to a refusal that leaving out some doubted rows mends it, if it does."""
    try:
        yield
    except StudyError as error:
        # With rows left out already, this may itself be such a trial.
        for doubt in () if table.options.leave_out or "--leave-out" in str(error) else table.doubts:
            if "leave_out" in doubt.settings.get("reading", ()) and _is_readable(
                source.changed(doubt.settings), read
            ):
                raise StudyError(
                    f"{error} {doubt.message} Without those rows the study can be read: if they "
                    f"are no data, give --leave-out {quoted(doubt.name)}."
                ) from error
        raise


def _is_readable(source: StudySource, read: Callable[[StudySource], object]) -> bool:
    try:
        read(source)
    except StudyError:
        return False
    return True
