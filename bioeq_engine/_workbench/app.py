"""The addresses of the workbench. The engine does one piece of work at a time."""

import asyncio
import hashlib
import json
import logging
from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Any, TypeAlias
from urllib.parse import quote, urlencode

import jinja2
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Mount, Route

from bioeq_engine import BioeqError

from .._analysis.view.cells import shorten_span
from .._analysis.view.result_view import VERDICT_WORDS
from .._base.errors import message_of
from .._base.render.blocks import Heading
from .._base.wording import os_reason
from .errors import RefusedError
from .screens import data, export, plan, profiles, result, rules
from .screens.opened import Opened
from .study import edits, uploads
from .study.edits import describe
from .study.workspace import Workspace

Screen: TypeAlias = Callable[[Opened, QueryParams], Mapping[str, Any]]

_SCREENS: dict[str, Screen] = {
    "data": data.screen,
    "rules": rules.screen,
    "profiles": profiles.screen,
    "result": result.screen,
    "regulators": result.regulators,
    "export": export.screen,
    "plan": plan.screen,
    "plan-panel": plan.panel,
}
_STATIC_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_MOST_FORM_BYTES = 1_000_000  # The limit of a study file.
_LOOK_EVERY_SECONDS = 0.05  # For a page that no longer waits for its answer.
_FAULT = (
    "The engine met a fault of its own, and the terminal has the details. The study file is as it "
    "was last saved."
)


def make_app(workspace: Workspace, token: str) -> Starlette:
    site = _Site(workspace)
    routes = [
        Route("/", lambda _: RedirectResponse("data")),
        Route("/version", lambda _: JSONResponse(workspace.version())),
        Route("/edit", site.edit, methods=["POST"]),
        Route("/upload", site.upload, methods=["POST"]),
        Route("/download/{kind}", site.download),
        Route("/static/{name}", _static),
        Route("/{screen}", site.screen),
    ]
    return Starlette(routes=[Mount(f"/{token}", routes=routes)])


class _Site:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.turn = asyncio.Lock()
        self.templates = environment(workspace)

    async def screen(self, request: Request) -> Response:
        if (name := request.path_params["screen"]) not in _SCREENS:
            raise HTTPException(404)
        async with self.turn:
            opened = Opened(self.workspace)
            work = asyncio.ensure_future(
                run_in_threadpool(self._page, name, opened, request.query_params)
            )
            while not (await asyncio.wait([work], timeout=_LOOK_EVERY_SECONDS))[0]:
                opened.is_abandoned = await request.is_disconnected()
            return work.result()

    async def edit(self, request: Request) -> Response:
        try:
            form = await _form(request)
        except RefusedError as error:
            return self._refusal(error)
        return await self._in_turn(
            lambda: JSONResponse({"said": self.workspace.shown(edits.apply(self.workspace, form))})
        )

    async def upload(self, request: Request) -> Response:
        name = request.query_params.get("name", "")
        try:
            return JSONResponse(
                {"ticket": await uploads.receive(self.workspace, name, request.stream())}
            )
        except (RefusedError, OSError, ClientDisconnect) as error:
            return self._refusal(error)

    async def download(self, request: Request) -> Response:
        if (kind := request.path_params["kind"]) not in export.FILES:
            raise HTTPException(404)

        def make() -> Response:
            file = export.FILES[kind](self.workspace)
            headers = {
                "Content-Disposition": f"attachment; filename*=UTF-8''{quote(file.name, safe='')}",
                "X-Summary": quote(file.summary),
            }
            return Response(file.content, headers=headers, media_type="application/octet-stream")

        return await self._in_turn(make)

    async def _in_turn(self, work: Callable[[], Response]) -> Response:
        async with self.turn:
            try:
                return await run_in_threadpool(work)
            except (BioeqError, OSError) as error:
                return self._refusal(error)
            except Exception:
                logging.getLogger(__name__).exception("A request failed.")
                return JSONResponse({"refused": _FAULT}, 500)

    def _refusal(self, error: Exception) -> Response:
        message = message_of(error)
        if isinstance(error, OSError):
            message = f"A file could not be read or written ({os_reason(error)})."
        return JSONResponse({"refused": self.workspace.shown(message)}, 422)

    def _page(self, name: str, opened: Opened, query: QueryParams) -> Response:
        # The version is taken first, so that a change during the work makes the page reload.
        common = {"screen": name, "workspace": self.workspace, "version": self.workspace.version()}
        try:
            try:
                return self._render(name, **common, opened=opened, **_SCREENS[name](opened, query))
            except BioeqError as error:
                return self._render(
                    "refused", **common, opened=opened, **data.refusal(opened, error)
                )
        except Exception:
            logging.getLogger(__name__).exception("A screen failed.")
            return self._render("fault", **common, opened=opened, message=_FAULT)

    def _render(self, template: str, **values: Any) -> Response:
        page = self.templates.get_template(f"{template}.jinja").render(values)
        return HTMLResponse(
            page.encode(errors="backslashreplace"), 500 if template == "fault" else 200
        )


async def _form(request: Request) -> edits.Form:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _MOST_FORM_BYTES:
            raise RefusedError("That is over 1 MB, too large for a study file.")
    given = QueryParams(body.decode(errors="replace"))
    return edits.Form({name: given.getlist(name) for name in given})


def _static(request: Request) -> Response:
    for file in files(__package__).joinpath("static").iterdir():
        if file.name == request.path_params["name"]:
            return Response(file.read_bytes(), media_type=_STATIC_TYPES[file.name.split(".")[-1]])
    raise HTTPException(404)


def environment(workspace: Workspace) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "shown": workspace.shown,
        "described": describe,
        "short_span": shorten_span,
        "json": json.dumps,
        "query": urlencode,
        "short_hash": _short_hash,
        "split_verdict": _split_verdict,
    }
    templates.tests["heading"] = _is_heading
    return templates


def _short_hash(text: str) -> str:
    """Return an element's id that stays the same when the screen is drawn again."""
    return "x" + hashlib.sha256(text.encode(errors="replace")).hexdigest()[:10]


def _split_verdict(cell: str) -> tuple[str | None, str]:
    """Return the verdict with which a cell starts, if any, and the rest of the cell."""
    for verdict, words in VERDICT_WORDS.items():
        for spelling in (words, words.upper()):
            if cell == spelling or cell.startswith(
                tuple(spelling + end for end in (" (", ":", "."))
            ):
                return verdict, cell.removeprefix(spelling)
    return None, cell


def _is_heading(block: object) -> bool:
    return isinstance(block, Heading)
