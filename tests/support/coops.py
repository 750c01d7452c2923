"""A stand-in for the CO-OPS API on loopback."""

import json
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

RANGE_LIMIT_DAYS = {"water_level": 31, "hourly_height": 365}


class CoopsReplay:
    """Serves the recorded replies for Seattle, cut to the period that is asked for.

    Attributes:
        rows: By product, the rows that it has. Tests change them to stage an outage or a verification.
        script: (status, body, headers) to give in place of the next replies.
        requests: The query of every request so far.
    """

    STATION = "9447130"

    def __init__(self, samples):
        self._metadata = (samples / "coops_station_9447130_metadata.json").read_bytes()
        self.no_data = (samples / "coops_error_no_data.json").read_bytes()
        self._reply = json.loads((samples / "coops_water_level_9447130_201501.json").read_text())
        self.rows = {"water_level": self._reply["data"], "hourly_height": []}
        self.script, self.requests = [], []
        replay = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                status, body, headers = replay._answer(urlsplit(self.path))
                self.send_response(status)
                for name, value in {"Content-Length": len(body), **headers}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = HTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def _answer(self, url):
        query = dict(parse_qsl(url.query))
        self.requests.append(query)
        if self.script:
            return self.script.pop(0)
        if url.path == f"/mdapi/prod/webapi/stations/{self.STATION}.json":
            return 200, self._metadata, {}
        if url.path != "/api/prod/datagetter":
            return 404, b"Not found", {}
        begin, end = (
            datetime.strptime(query[name], "%Y%m%d %H:%M").replace(tzinfo=UTC) for name in ("begin_date", "end_date")
        )
        if end - begin > timedelta(days=RANGE_LIMIT_DAYS[query["product"]]):
            return 400, b'{"error": {"message": "Range Limit Exceeded"}}', {}
        first, last = f"{begin:%Y-%m-%d %H:%M}", f"{end:%Y-%m-%d %H:%M}"
        rows = [row for row in self.rows[query["product"]] if first <= row["t"] <= last]
        return 200, json.dumps(self._reply | {"data": rows}).encode() if rows else self.no_data, {}

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
