"""Writing a user's output file whole or not at all."""

import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ._errors import OutputError
from ._wording import listing, os_reason


def check_output(
    path: str | os.PathLike[str], suffixes: Iterable[str], inputs: Iterable[object] = ()
) -> Path:
    """Refuse a path that cannot be written, before any long work starts."""
    target, suffixes = Path(path), list(suffixes)
    if target.suffix.lower() not in suffixes:
        raise OutputError(f"{target}: end the file's name with {listing(suffixes, last='or')}.")
    if not os.path.isdir(target.parent):  # noqa: PTH112
        raise OutputError(f"{target}: the folder {target.parent} does not exist. Create it first.")
    for source in inputs:
        with suppress(OSError, ValueError):
            if isinstance(source, str | os.PathLike) and target.samefile(source):
                raise OutputError(f"{target}: this is an input. Choose another name.")
    return target


def write_whole(path: Path, content: bytes) -> None:
    """Write a file whole or not at all. A failure leaves an existing file as it was."""
    draft = path.with_name(f".bioeq-{secrets.token_hex(8)}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except (OSError, ValueError) as error:
        raise OutputError(
            f"{path}: cannot be written ({os_reason(error)}). Choose another path."
        ) from error
    finally:
        with suppress(OSError, ValueError):
            draft.unlink()
