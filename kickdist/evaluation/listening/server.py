"""The test's page and its few routes, on the standard library's HTTP server. It never serves the report."""

import ipaddress
import json
import logging
import socket
import sys
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import TypeVar
from urllib.parse import urlsplit

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from pydantic import Field, ValidationError

from kickdist.config import Settings
from kickdist.errors import KickdistError
from kickdist.evaluation.listening.design import Side
from kickdist.evaluation.listening.sessions import BadRequest, NotFound, Progress, Sessions
from kickdist.evaluation.listening.study import Answer, Study
from kickdist.files import exclusive
from kickdist.reports import page

log = logging.getLogger(__name__)

TEMPLATES = Path(__file__).parent / "templates"
MAX_NAME, MAX_COMMENT = 80, 4000  # characters
MAX_BODY_BYTES = 2**16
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


Body = TypeVar("Body", bound=Settings)


def host_study(study: Study, host: str, port: int) -> None:
    """Until Ctrl-C."""
    with exclusive(study.folder), Server(study, host, port) as server, suppress(KeyboardInterrupt):
        if not server.is_local:
            log.warning("Anyone who can reach this machine can take the test.")
        log.info("The test is at %s. Ctrl-C stops it and writes the report.", server.url)
        server.serve_forever()


class Server(ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # where it would let two servers share a port
    request_queue_size = 64

    def __init__(self, study: Study, host: str, port: int) -> None:
        self.sessions = Sessions(study)
        self.page = _page(study)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), Handler)
        except OSError as error:
            raise KickdistError(
                f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
            ) from error
        address, port = self.socket.getsockname()[:2]
        self.is_local = _is_loopback(address)
        self.url = f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"

    def handle_error(self, request: object, client_address: object) -> None:
        if not isinstance(sys.exception(), OSError):  # A browser that leaves is no fault.
            log.exception("A request failed: %r", sys.exception())


class Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def do_GET(self) -> None:
        try:
            self._check_host()
            status, (kind, content) = HTTPStatus.OK, self._route()
        except BadRequest as error:
            status = HTTPStatus.NOT_FOUND if isinstance(error, NotFound) else HTTPStatus.BAD_REQUEST
            kind, content = _json({"error": str(error)})
        except KickdistError as error:  # It may name a file, and so a condition.
            log.error("%s", error)
            status = HTTPStatus.INTERNAL_SERVER_ERROR
            kind, content = _json({"error": "The test has a fault. Tell the person who runs it."})
        self.send_response(status)
        for name, value in (HEADERS | {"Content-Type": kind, "Content-Length": str(len(content))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, format: str, *args: object) -> None:
        """Requests are not logged."""

    def _route(self) -> tuple[str, bytes]:
        sessions = self.server.sessions
        match self.command, self.path.partition("?")[0].split("/")[1:]:
            case "GET", [""]:
                return "text/html; charset=utf-8", self.server.page
            case "GET", ["level"]:
                return WAV, sessions.level_sound()
            case "POST", ["listeners"]:
                return _json(sessions.start(self._body(Registration).name.strip()))
            case "GET", ["listeners", token]:
                return _json(sessions.progress(token))
            case "GET", ["listeners", token, "pairs", pair, role] if _is_count(pair):
                return WAV, sessions.sound(token, int(pair), role)
            case "POST", ["listeners", token, "answers"]:
                response = self._body(TrialResponse)
                answer = Answer(choice=response.choice, seconds=round(response.seconds, 1))
                return _json(sessions.answer(token, response.pair, answer))
            case "POST", ["listeners", token, "comment"]:
                form = self._body(Questionnaire)
                return _json(
                    sessions.debrief(token, form.text.strip(), form.noticed_repeats, form.changed_mind)
                )
        raise NotFound("There is no such page.")

    def _check_host(self) -> None:
        """A site that points its own name at this machine must not reach a test that is meant to be local."""
        try:
            name = urlsplit(f"//{self.headers.get('Host', '')}").hostname
        except ValueError:
            name = None
        if self.server.is_local and not _is_loopback(name or ""):
            raise BadRequest(f"Open this test as {self.server.url}.")

    def _body(self, kind: type[Body]) -> Body:
        length = self.headers.get("Content-Length", "")
        if not _is_count(length) or int(length) > MAX_BODY_BYTES:
            raise BadRequest(f"A request needs a Content-Length of at most {MAX_BODY_BYTES}.")
        content = self.rfile.read(int(length))
        if self.headers.get_content_type() != JSON:  # which a form on another site cannot send
            raise BadRequest(f"A request needs the Content-Type {JSON}.")
        try:
            return kind.model_validate_json(content)
        except ValidationError as error:
            problem = error.errors()[0]
            raise BadRequest(f"{'.'.join(map(str, problem['loc'])) or 'body'}: {problem['msg']}.") from error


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


def _json(content: Progress) -> tuple[str, bytes]:
    return JSON, json.dumps(content).encode()


def _is_count(text: str) -> bool:
    return text.isdecimal() and len(text) < 10


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
