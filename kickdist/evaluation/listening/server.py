"""The test's page and its few routes. It never serves the report."""

import logging
import re
from contextlib import suppress
from pathlib import Path
from typing import Self

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Receive, Scope, Send

from kickdist.config import Settings
from kickdist.errors import KickdistError
from kickdist.evaluation.listening.design import Side
from kickdist.evaluation.listening.sessions import BadRequest, NotFound, Progress, Sessions
from kickdist.evaluation.listening.study import Answer, Study
from kickdist.files import exclusive
from kickdist.hosting import TooLarge, is_loopback, limited, listen, url_of
from kickdist.reports import page

log = logging.getLogger(__name__)

TEMPLATES = Path(__file__).parent / "templates"
MAX_NAME, MAX_COMMENT = 80, 4000  # characters
MAX_BODY_BYTES, ARRIVAL_SECONDS = 2**16, 30
JSON, WAV = "application/json", "audio/wav"
HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; connect-src 'self'; img-src data:; "
    "style-src 'unsafe-inline'; script-src 'unsafe-inline'; form-action 'none'; frame-ancestors 'none'",
}


class Registration(Settings):
    name: str = Field("", max_length=MAX_NAME)


class TrialResponse(Settings):
    pair: int
    choice: Side
    seconds: float = Field(ge=0, le=1e9)


class Questionnaire(Settings):
    text: str = Field(max_length=MAX_COMMENT)
    noticed_repeats: bool | None = None
    changed_mind: bool | None = None


def host_study(study: Study, host: str, port: int) -> None:
    """Until Ctrl-C."""
    with exclusive(study.folder), Server(study, host, port) as server, suppress(KeyboardInterrupt):
        if not server.is_local:
            log.warning("Anyone who can reach this machine can take the test.")
        log.info("The test is at %s. Ctrl-C stops it and writes the report.", server.url)
        server.serve_forever()


class Server:
    def __init__(self, study: Study, host: str, port: int) -> None:
        self._app, self._listener = _routes(study), listen(host, port)
        self.server_address, self.url = self._listener.getsockname()[:2], url_of(self._listener)
        self.is_local = is_loopback(self.server_address[0])
        options = uvicorn.Config(
            self._guarded,
            interface="asgi3",
            lifespan="off",
            log_config=None,
            ws="none",
            headers=list(HEADERS.items()),
            timeout_graceful_shutdown=1,
        )
        self._uvicorn = uvicorn.Server(options)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.close()

    def serve_forever(self) -> None:
        self._uvicorn.run([self._listener])

    def shutdown(self) -> None:
        self._uvicorn.should_exit = True

    async def _guarded(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, app = Request(scope).headers, self._app
        # A site that points its own name at this machine must not reach a test that is meant to be local.
        if self.is_local and not is_loopback(re.sub(r"^\[|\]?(:\d+)?$", "", headers.get("host", ""))):
            app = _refusal(400, f"Open this test as {self.url}.")
        elif scope["method"] == "POST" and not headers.get("content-type", "").startswith(JSON):
            app = _refusal(400, f"A request needs the Content-Type {JSON}.")  # which no form can send
        try:
            receive = limited(receive, headers.get("content-length"), MAX_BODY_BYTES, ARRIVAL_SECONDS)
        except TooLarge:
            app = _refusal(400, f"A request may have at most {MAX_BODY_BYTES} bytes.")
        await app(scope, receive, send)


def _routes(study: Study) -> ASGIApp:
    app, sessions, html = FastAPI(openapi_url=None), Sessions(study), _page(study)
    app.get("/")(lambda: HTMLResponse(html))
    app.get("/level")(lambda: Response(sessions.level_sound(), media_type=WAV))
    app.get("/listeners/{token}")(sessions.progress)

    @app.post("/listeners")
    def start(form: Registration) -> Progress:
        return sessions.start(form.name.strip())

    @app.get("/listeners/{token}/pairs/{pair:int}/{role}")
    def sound(token: str, pair: int, role: str) -> Response:
        return Response(sessions.sound(token, pair, role), media_type=WAV)

    @app.post("/listeners/{token}/answers")
    def answer(token: str, form: TrialResponse) -> Progress:
        return sessions.answer(token, form.pair, Answer(choice=form.choice, seconds=round(form.seconds, 1)))

    @app.post("/listeners/{token}/comment")
    def debrief(token: str, form: Questionnaire) -> Progress:
        return sessions.debrief(token, form.text.strip(), form.noticed_repeats, form.changed_mind)

    for kind in (BadRequest, KickdistError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _explained)
    return app


def _explained(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        problem = error.errors()[0]
        return _refusal(400, f"{'.'.join(map(str, problem['loc'][1:])) or 'body'}: {problem['msg']}.")
    if isinstance(error, HTTPException):
        return (
            _refusal(400, error.detail)
            if error.status_code == 400
            else _refusal(404, "There is no such page.")
        )
    if isinstance(error, BadRequest):
        return _refusal(404 if isinstance(error, NotFound) else 400, str(error))
    log.error("%s", error)  # It may name a file, and so a condition.
    return _refusal(500, "The test has a fault. Tell the person who runs it.")


def _refusal(status: int, message: str) -> Response:
    return JSONResponse({"error": message}, status)


def _page(study: Study) -> bytes:
    """Not on base.html, which is for files: it lets a page fetch nothing."""
    loader = FileSystemLoader([TEMPLATES, page.TEMPLATES])
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    text = environment.get_template("test.html").render(
        question=study.manifest.design.question,
        has_reference=study.manifest.reference is not None,
        max_name=MAX_NAME,
        max_comment=MAX_COMMENT,
    )
    return text.encode(errors="replace")
