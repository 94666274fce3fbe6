"""Who may call: the API key, or without one, anyone but another site's page."""

import logging
import os
import secrets
import socket
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from kickdist.errors import KickdistError
from kickdist.hosting import is_loopback
from serve.backend import Refusal
from serve.web.errors import answer

log = logging.getLogger("kickdist.serve")

KEY_VARIABLE = "KICKDIST_API_KEY"
KEYED_PATHS = ("/v1/", "/metrics")


def api_key() -> str | None:
    """An empty key is refused, because it usually comes from an unset variable and would guard nothing."""
    key = os.environ.get(KEY_VARIABLE)
    if key is not None and not (key and all("!" <= character <= "~" for character in key)):
        raise KickdistError(f"{KEY_VARIABLE} must be ASCII without spaces, and not empty. Mend or unset it.")
    return key


def warn_exposed(address: str) -> None:
    log.warning("Warning: anyone who can reach %s can use this service. Set %s.", address, KEY_VARIABLE)


class Access:
    """Middleware, so that it decides before a body is read and no route can forget it."""

    def __init__(self, app: ASGIApp, key: str | None, warned: bool = False) -> None:
        self.app, self.key, self.warned = app, key, warned

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] == "http":
            refusal = self._check_key(scope, self.key) if self.key else self._check_site(scope)
        await (answer(refusal) if refusal else self.app)(scope, receive, send)

    def _check_key(self, scope: Scope, key: str) -> Refusal | None:
        if not scope["path"].removeprefix(scope.get("root_path", "")).startswith(KEYED_PATHS):
            return None
        scheme, _, given = Headers(scope=scope).get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and secrets.compare_digest(given.strip().encode(), key.encode()):
            return None
        return Refusal(401, "Send this server's API key as 'Authorization: Bearer KEY'.", "Authorization")

    def _check_site(self, scope: Scope) -> Refusal | None:
        """A page can post to loopback (Origin tells), or point its own name there (Host tells)."""
        headers = Headers(scope=scope)
        host = headers.get("host", "localhost").lower()
        reached = (scope.get("server") or ("localhost",))[0]
        advice = f"To allow that, set {KEY_VARIABLE} on the server."
        if not is_loopback(reached):
            if not self.warned:  # under `serve run`, this is the first sign of what was bound
                self.warned = True
                warn_exposed(reached)
        elif not _names_this_machine(host):
            return Refusal(403, f"The Host {host!r} is not this machine. {advice}", "Host")
        origin = headers.get("origin")
        if origin is not None and origin.lower().partition("://")[2] != host:
            return Refusal(403, f"The Origin {origin!r} is another site. {advice}", "Origin")
        return None


def _names_this_machine(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return False
    return is_loopback(name) or name in ("0.0.0.0", "::", socket.gethostname().lower())
