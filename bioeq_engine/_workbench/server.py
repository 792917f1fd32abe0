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
from .study.paths import is_plain_name
from .study.uploads import add_files
from .study.workspace import Workspace

LOOPBACK = "127.0.0.1"

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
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
                MutableHeaders(scope=message).update(_HEADERS)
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
