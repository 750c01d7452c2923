"""The page's listening socket, from start to shutdown."""

import errno
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from socketserver import BaseRequestHandler, ThreadingTCPServer
from typing import Any

from surgefuse.errors import InputError
from surgefuse.settings import ClientSettings
from surgefuse_services.web.access import tls_context
from surgefuse_services.web.handler import Handler
from surgefuse_services.web.settings import WebSettings

logger = logging.getLogger(__name__)


class PageServer(ThreadingTCPServer):
    """A context manager. It takes its port at once, so that a mistake shows before any long work."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 128

    def __init__(self, settings: WebSettings) -> None:
        self._settings, host, tls = settings, settings.host.strip("[]"), tls_context(settings)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._listen(host, settings)
        except OSError as error:
            raise InputError(
                f"cannot serve the page on {settings.host}:{settings.web_port} ({error.strerror}); "
                "choose another port with --web-port"
            ) from error
        if tls:
            # A slow handshake then holds up its own thread, not the one that accepts.
            self.socket = tls.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)
        name = f"[{host}]" if ":" in host else host
        self.url = f"{'https' if tls else 'http'}://{name}:{self.server_address[1]}/"

    def _listen(self, host: str, settings: WebSettings) -> None:
        try:
            super().__init__((host, settings.web_port), BaseRequestHandler)
        except OSError as error:
            # Much else uses the default port, and that is no reason to keep the services from starting.
            if error.errno != errno.EADDRINUSE or "web_port" in settings.model_fields_set:
                raise
            super().__init__((host, 0), BaseRequestHandler)
            logger.warning("port %d is taken, so the page is on %d", settings.web_port, self.server_address[1])

    @contextmanager
    def serving(self, upstream: ClientSettings) -> Iterator[None]:
        """Answer requests, as a client of the services that `upstream` names."""
        self.RequestHandlerClass = partial(Handler, self._settings, upstream)
        threading.Thread(target=self.serve_forever, args=(0.1,), name="web", daemon=True).start()
        try:
            yield
        finally:
            self.shutdown()

    def handle_error(self, request: Any, client_address: Any) -> None:
        logger.debug("a viewer's connection broke", exc_info=True)
