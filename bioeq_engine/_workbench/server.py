"""Starting the workbench on this computer's loopback address, and clearing up after it."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import NamedTuple

import uvicorn

from .._base.wording import os_reason, printable
from .app import make_app
from .errors import RefusedError
from .guard import LOOPBACK, Guard
from .study.paths import is_plain_name
from .study.uploads import add_files
from .study.workspace import Workspace

_SECONDS_TO_FINISH = 3
# The second is sent when the terminal closes, and the third is Ctrl+Break on Windows.
_STOP_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")


class Workbench(NamedTuple):
    """A server whose port is open. `run` answers requests until `stop` is called."""

    url: str
    workspace: Workspace
    server: uvicorn.Server
    listener: socket.socket

    def run(self) -> None:
        self.server.run([self.listener])

    def stop(self) -> None:
        self.server.should_exit = True


@contextmanager
def workbench(study: str | os.PathLike[str] | None = None, port: int = 0) -> Iterator[Workbench]:
    """Make a server. Its uploads are deleted on leaving. Port 0 means any free one."""
    with temporary_folder() as root, _listener(port) as listener:
        workspace = _workspace(root, None if study is None else Path(study).absolute())
        token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(make_app(workspace, token), token, port),
            log_config=None,
            access_log=False,  # It would hold the token.
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        url = f"http://{LOOPBACK}:{port}/{token}/"
        yield Workbench(url, workspace, uvicorn.Server(config), listener)


def serve(study: str | None, port: int, open_browser: bool) -> None:
    """Run the workbench until the user stops it."""
    with workbench(study, port) as bench:

        def stop(_number: int, _frame: FrameType | None) -> None:
            bench.stop()

        for name in (name for name in _STOP_SIGNALS if hasattr(signal, name)):
            signal.signal(getattr(signal, name), stop)
        print(f"The workbench is at {bench.url}")
        if not bench.workspace.is_temporary:
            print(f"Edits are saved in {printable(str(study))}.")
        print("Press Ctrl+C to stop. Uploaded files are then deleted.", flush=True)
        if open_browser:  # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[bench.url], daemon=True).start()
        with suppress(KeyboardInterrupt):
            bench.run()


def _listener(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        why = os.strerror(error.errno) if error.errno else os_reason(error)
        raise RefusedError(
            f"Port {port} cannot be used ({why}). Leave out --port to get a free one."
        ) from None


def _workspace(root: Path, study: Path | None) -> Workspace:
    """Open a study file in place. Data get a temporary study file, as if they were dropped."""
    if study is None:
        return Workspace(root)
    if not os.path.isfile(study):  # noqa: PTH113
        raise RefusedError(f"{study}: there is no such file. Check the path.")
    if study.suffix.lower() == ".toml":
        return Workspace(root, study)
    if not is_plain_name(study.name):
        raise RefusedError(f"{study}: the workbench cannot use this name. Rename the file.")
    workspace = Workspace(root)
    try:
        add_files(workspace, [study])
    except OSError as error:
        raise RefusedError(f"{study}: cannot be read ({os_reason(error)}).") from None
    return workspace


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
