"""The addresses of the workbench. The engine does one piece of work at a time."""

import asyncio
import hashlib
import json
import logging
from collections.abc import Callable
from contextvars import ContextVar
from importlib.resources import files
from typing import Any
from urllib.parse import quote, urlencode

import jinja2
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import (
    HTMLResponse,
    JSONResponse,
    PlainTextResponse,
    RedirectResponse,
    Response,
)
from starlette.routing import Mount, Route

from bioeq_engine import BioeqError

from .._analysis.view.cells import shorten_span
from .._analysis.view.result_view import VERDICT_WORDS
from .._base.errors import message_of
from .._base.render.blocks import Heading, Section
from .._base.wording import os_reason
from .errors import RefusedError
from .inspection.rulesets import with_titles
from .screens import data, export, tables
from .screens.catalogue import SCREENS, in_bar
from .screens.controls import about_a_control
from .screens.opened import Opened
from .study import managing, uploads
from .study.entries import describe
from .study.fields import doubt_in_words, in_words
from .study.form import Form
from .study.library import Library
from .study.workspace import Workspace

_STATIC_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
# A document has its style and its figures within it, and runs no script.
_PREVIEW_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'self'; sandbox"
)
# A refusal of these edits must name the file and the key.
_OF_WHOLE_FILES = ("text", "files")
_MOST_FORM_BYTES = 1_000_000  # The limit of a study file.
_LOOK_EVERY_SECONDS = 0.05  # For a page that no longer waits for its answer.
# The study whose page is being made. A filter cannot get it from within an imported macro.
_SHOWING: ContextVar[Workspace] = ContextVar("showing")
_FAULT = (
    "The engine met a fault of its own, and the terminal has the details. The study file is as it "
    "was last saved."
)


def make_app(library: Library, token: str) -> Starlette:
    """Serve each address twice: without a study, and below the key of one."""
    site = _Site(library, f"/{token}/")
    routes = [
        Route("/", lambda request: RedirectResponse("data" if _key(request) else "home")),
        Route("/version", site.version),
        Route("/edit", site.edit, methods=["POST"]),
        Route("/upload", site.upload, methods=["POST"]),
        Route("/download/{kind}", site.download),
        Route("/preview/{kind}", site.preview),
        Route("/static/{name}", _static),
        Route("/{screen}", site.screen),
    ]
    places = (f"/{token}/study/{{study}}", f"/{token}")
    return Starlette(routes=[Mount(place, routes=routes) for place in places])


def _key(request: Request) -> str | None:
    return request.path_params.get("study")


class _Site:
    def __init__(self, library: Library, root: str) -> None:
        self.library, self.root = library, root
        self.turn = asyncio.Lock()
        self.templates = environment()

    def _workspace(self, request: Request) -> Workspace:
        return self.library.find(key) if (key := _key(request)) else Workspace()

    def version(self, request: Request) -> Response:
        try:
            return JSONResponse(self._workspace(request).version())
        except RefusedError:
            return JSONResponse("gone")

    async def screen(self, request: Request) -> Response:
        if (name := request.path_params["screen"]) not in SCREENS:
            raise HTTPException(404)
        if SCREENS[name].needs != "nothing" and not _key(request):
            return RedirectResponse("home")
        async with self.turn:
            try:
                opened = Opened(self.library, self._workspace(request))
            except RefusedError as error:
                opened = Opened(self.library, Workspace())
                return self._render("gone", "home", opened, "gone", message=error.message)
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
            return _refusal(error, Workspace())

        def apply(workspace: Workspace) -> Response:
            try:
                said, go, ask = managing.apply(self.library, workspace, form)
            except BioeqError as error:
                if form["action"] in _OF_WHOLE_FILES:
                    raise
                words = about_a_control(error, Opened(self.library, workspace))
                raise RefusedError(words, code=error.code) from error
            return JSONResponse({"said": workspace.shown(said), "go": go, "ask": ask})

        return await self._in_turn(request, apply)

    async def upload(self, request: Request) -> Response:
        name = request.query_params.get("name", "")
        try:
            ticket = await uploads.receive(self.library.scratch, name, request.stream())
        except (RefusedError, OSError, ClientDisconnect) as error:
            return _refusal(error, Workspace())
        return JSONResponse({"ticket": ticket})

    async def download(self, request: Request) -> Response:
        if (kind := request.path_params["kind"]) not in export.FILES | tables.FILES:
            raise HTTPException(404)

        def make(workspace: Workspace) -> Response:
            opened, table = Opened(self.library, workspace), tables.FILES.get(kind)
            file = table(opened, request.query_params) if table else export.FILES[kind](opened)
            headers = {
                "Content-Disposition": f"attachment; filename*=UTF-8''{quote(file.name, safe='')}",
            }
            return Response(file.content, headers=headers, media_type="application/octet-stream")

        return await self._in_turn(request, make)

    async def preview(self, request: Request) -> Response:
        if (kind := request.path_params["kind"]) not in export.PREVIEWS:
            raise HTTPException(404)

        def make(workspace: Workspace) -> Response:
            opened = Opened(self.library, workspace)
            try:
                return HTMLResponse(export.PREVIEWS[kind](opened))
            except BioeqError as error:
                return PlainTextResponse(workspace.shown(about_a_control(error, opened)), 422)

        response = await self._in_turn(request, make)
        response.headers["Content-Security-Policy"] = _PREVIEW_POLICY
        return response

    async def _in_turn(self, request: Request, work: Callable[[Workspace], Response]) -> Response:
        workspace = Workspace()
        async with self.turn:
            try:
                workspace = self._workspace(request)
                return await run_in_threadpool(work, workspace)
            except (BioeqError, OSError) as error:
                return _refusal(error, workspace)
            except Exception:
                logging.getLogger(__name__).exception("A request failed.")
                return JSONResponse({"refused": _FAULT}, 500)

    def _page(self, name: str, opened: Opened, query: QueryParams) -> Response:
        # The version is taken first, so that a change during the work makes the page reload.
        common = (name, opened, opened.workspace.version())
        try:
            if SCREENS[name].judges and opened.has_edits_of_other_data:
                return self._render("base", *common)
            try:
                return self._render(name, *common, **SCREENS[name].values(opened, query))
            except BioeqError as error:
                return self._render("refused", *common, **data.refusal(opened, error))
        except Exception:
            logging.getLogger(__name__).exception("A screen failed.")
            return self._render("fault", *common, message=_FAULT)

    def _render(
        self, template: str, name: str, opened: Opened, version: str, /, **values: Any
    ) -> Response:
        frame = {
            "screen": name,
            "tab": SCREENS[name].under or name,
            "bar": in_bar(opened),
            "edits_study": SCREENS[name].needs != "nothing",
            "root": self.root,
            "opened": opened,
            "workspace": opened.workspace,
            "version": version,
        }
        _SHOWING.set(opened.workspace)
        page = self.templates.get_template(f"{template}.jinja").render(frame | values)
        return HTMLResponse(
            page.encode(errors="backslashreplace"), 500 if template == "fault" else 200
        )


def _refusal(error: Exception, workspace: Workspace) -> Response:
    message, code = message_of(error), getattr(error, "code", "refused")
    if isinstance(error, OSError):
        message = f"A file could not be read or written ({os_reason(error)})."
    return JSONResponse({"refused": workspace.shown(message), "code": code}, 422)


async def _form(request: Request) -> Form:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _MOST_FORM_BYTES:
            raise RefusedError("That is over 1 MB, too large for a study file.")
    given = QueryParams(body.decode(errors="replace"))
    return Form({name: given.getlist(name) for name in given})


def _static(request: Request) -> Response:
    for file in files(__package__).joinpath("static").iterdir():
        if file.name == request.path_params["name"]:
            return Response(file.read_bytes(), media_type=_STATIC_TYPES[file.name.split(".")[-1]])
    raise HTTPException(404)


def environment() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "shown": _shown,
        "in_words": in_words,
        "doubt_in_words": doubt_in_words,
        "titled": with_titles,
        "described": describe,
        "short_span": shorten_span,
        "json": json.dumps,
        "query": urlencode,
        "short_hash": _short_hash,
        "split_verdict": _split_verdict,
    }
    templates.tests["heading"] = _is_heading
    return templates


def _shown(text: object) -> str:
    return _SHOWING.get().shown(text)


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
    return isinstance(block, Heading | Section)
