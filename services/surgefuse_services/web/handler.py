"""One HTTP request: a file of the page, a health check, or a question that goes on to the services."""

import logging
from functools import cache
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qsl

from surgefuse import errors
from surgefuse.settings import ClientSettings
from surgefuse_services.web.access import is_own_host, viewers_client
from surgefuse_services.web.answers import ANSWERS, Query
from surgefuse_services.web.settings import WebSettings

logger = logging.getLogger(__name__)

_TEXT, _BINARY = "text/plain; charset=utf-8", "application/octet-stream"
_FILE_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
# Subclasses come before their bases.
_STATUS_OF_ERROR = {
    errors.AccessError: HTTPStatus.UNAUTHORIZED,
    errors.NotFoundError: HTTPStatus.NOT_FOUND,
    errors.NotEnoughDataError: HTTPStatus.NOT_FOUND,
    errors.InputError: HTTPStatus.BAD_REQUEST,
    errors.UnavailableError: HTTPStatus.SERVICE_UNAVAILABLE,
    errors.SurgeFuseError: HTTPStatus.BAD_GATEWAY,
}
# The socket's timeout covers a whole write, which on a slow link must therefore be short.
_WRITE_BYTES = 2**18

Reply = tuple[HTTPStatus, str, bytes]


@cache
def _page_files() -> dict[str, Reply]:
    """A request's path is only ever a key of this, never a place on disk."""
    found = {
        f"/{file.name}": (HTTPStatus.OK, f"{kind}; charset=utf-8", file.read_bytes())
        for file in (files("surgefuse_services.web") / "static").iterdir()
        if (kind := _FILE_TYPES.get(file.name.rpartition(".")[2]))
    }
    return found | {"/": found["/index.html"]}


class Handler(BaseHTTPRequestHandler):
    timeout = 30
    error_content_type, error_message_format = _TEXT, "%(explain)s"

    def __init__(self, settings: WebSettings, upstream: ClientSettings, *connection: Any) -> None:
        self._settings, self._upstream = settings, upstream
        super().__init__(*connection)

    def do_GET(self) -> None:
        status, kind, body = self._reply()
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        if status is HTTPStatus.UNAUTHORIZED:
            self.send_header("WWW-Authenticate", "Bearer")
        self.end_headers()
        for start in range(0, len(body) if self.command == "GET" else 0, _WRITE_BYTES):
            self.wfile.write(body[start : start + _WRITE_BYTES])

    do_HEAD = do_GET

    def _reply(self) -> Reply:
        path, _, query = self.path.partition("?")
        if path == "/healthz":
            return _text(HTTPStatus.OK, "ok")
        if not is_own_host(self.headers.get("Host", ""), self._settings):
            return _text(HTTPStatus.MISDIRECTED_REQUEST, "this page has another name; add yours to SURGEFUSE_WEB_HOSTS")
        if not (path.startswith("/api/") and (answer := ANSWERS.get(path.removeprefix("/api/")))):
            return _page_files().get(path) or _text(HTTPStatus.NOT_FOUND, "there is no such page")
        try:
            with viewers_client(self.headers.get("Authorization", ""), self._upstream, self._settings) as client:
                return HTTPStatus.OK, _BINARY, answer(client, Query(parse_qsl(query)))
        except errors.SurgeFuseError as error:
            return _text(next(code for kind, code in _STATUS_OF_ERROR.items() if isinstance(error, kind)), str(error))
        except Exception:
            logger.exception("a request failed", extra={"path": path})
            return _text(HTTPStatus.INTERNAL_SERVER_ERROR, "the page's server failed; see its log")

    def end_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        super().end_headers()

    def version_string(self) -> str:
        return "SurgeFuse"

    def log_message(self, format: str, *values: Any) -> None:
        logger.debug(format, *values)


def _text(status: HTTPStatus, text: str) -> Reply:
    return status, _TEXT, text.encode()
