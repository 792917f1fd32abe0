"""Starting the workbench on the loopback address, who may talk to it, and clearing up."""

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
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .._base.wording import os_reason, printable
from .app import make_app
from .errors import RefusedError
from .study import arrivals
from .study.binding import file_checksum, stamp
from .study.library import STUDY_FILE, Library
from .study.paths import is_plain_name, is_toml
from .study.workspace import Workspace

LOOPBACK = "127.0.0.1"
STUDIES_VARIABLE = "BIOEQ_STUDIES"

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "frame-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_USUAL_PORT = 80  # Browsers leave it out of Host and Origin.


class Guard:
    """Refuses a request without the token, or for another host, or from another site.

    The token is the first part of every path. A cookie would also go to other local ports.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app, self.token = app, token
        suffix = "" if port == _USUAL_PORT else f":{port}"
        self.hosts = [f"{name}{suffix}" for name in (LOOPBACK, "localhost")]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if scope["type"] == "http":
            reason = self._refusal(scope)
            app = PlainTextResponse(reason, 403) if reason else self.app
            await app(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host, origins = headers.getlist("host"), headers.getlist("origin")
        if len(host) != 1 or host[0] not in self.hosts:
            return f"The workbench answers only as {self.hosts[0]}."
        only_reads = scope["method"] in ("GET", "HEAD")
        if origins != [f"http://{host[0]}"] and (origins or not only_reads):
            return "The workbench answers only its own pages."
        given = scope["path"].removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(given.encode(errors="replace"), self.token.encode()):
            return "Open the whole address that `bioeq serve` printed. It changes at each start."
        return None


_SECONDS_TO_FINISH = 3
# The second is sent when the terminal closes, and the third is Ctrl+Break on Windows.
_STOP_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")


class Workbench(NamedTuple):
    """A server whose port is open. `run` answers requests until `stop` is called.

    `url` is that of the `workspace` that the command named, or else that of the `home` screen.
    """

    url: str
    home: str
    library: Library
    workspace: Workspace | None
    server: uvicorn.Server
    listener: socket.socket

    def run(self) -> None:
        self.server.run([self.listener])

    def stop(self) -> None:
        self.server.should_exit = True


@contextmanager
def workbench(
    study: str | os.PathLike[str] | None = None, port: int = 0, studies: Path | None = None
) -> Iterator[Workbench]:
    """Make a server. Without a folder for `studies`, they are deleted on leaving.

    Port 0 means any free one.
    """
    with temporary_folder() as scratch, _listener(port) as listener:
        root = (studies or scratch / "studies").resolve()
        library = Library(root, scratch, is_temporary=studies is None)
        workspace = None if study is None else _workspace(library, Path(study).absolute())
        token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(make_app(library, token), token, port),
            log_config=None,
            access_log=False,  # It would hold the token.
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        home = f"http://{LOOPBACK}:{port}/{token}/"
        url = home + (library.address(workspace, "") if workspace else "")
        yield Workbench(url, home, library, workspace, uvicorn.Server(config), listener)


def studies_folder(given: str | None) -> Path:
    return Path(given or os.environ.get(STUDIES_VARIABLE) or "~/bioeq-studies").expanduser()


def serve(study: str | None, port: int, studies: Path | None, *, open_browser: bool) -> None:
    """Run the workbench until the user stops it."""
    with workbench(study, port, studies) as bench:

        def stop(_number: int, _frame: FrameType | None) -> None:
            bench.stop()

        for name in (name for name in _STOP_SIGNALS if hasattr(signal, name)):
            signal.signal(getattr(signal, name), stop)
        print(f"The workbench is at {bench.url}")
        if bench.workspace and not bench.workspace.is_confined:
            print(f"Edits are saved in {printable(str(study))}.")
        place = printable(str(bench.library.root))
        print(f"Studies are kept in {place}." if studies else "New studies are deleted at the end.")
        print("Press Ctrl+C to stop.", flush=True)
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


def _workspace(library: Library, study: Path) -> Workspace:
    """Open a study file in place. Data start a study, unless one has just these data already."""
    if os.path.isdir(study):  # noqa: PTH112
        study /= STUDY_FILE
    if not os.path.isfile(study):  # noqa: PTH113
        raise RefusedError(f"{study}: there is no such file. Check the path.")
    if is_toml(study.name):
        return library.open(study)
    if not is_plain_name(study.name):
        raise RefusedError(f"{study}: the workbench cannot use this name. Rename the file.")
    wanted = [file_checksum(stamp(study)) or "unreadable"]
    try:
        known = (own for own in library.studies() if [f["sha256"] for f in own.data()] == wanted)
        return next(known, None) or arrivals.start(library, [study])
    except OSError as error:
        raise RefusedError(f"{study}: cannot be read ({os_reason(error)}).") from None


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
