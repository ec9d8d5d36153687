"""Servers that take InfluxDB's writes: two real ones, and one that follows a script."""

import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.error import HTTPError
from urllib.parse import parse_qsl, urlencode, urlsplit
from urllib.request import ProxyHandler, build_opener

from tests.support.servers import Server, find_program, free_port

BUCKET = "insulation"


def fetch(url, body=None):
    """The status and body of a request that no proxy sees."""
    try:
        with build_opener(ProxyHandler({})).open(url, body, timeout=60) as response:
            return response.status, response.read().decode()
    except HTTPError as error:
        with error:
            return error.code, error.read().decode()


class Write(NamedTuple):
    path: str
    query: dict
    authorization: str | None
    lines: list
    time_s: float


class ScriptedInflux:
    """`script(write)` gives (status, body[, headers]), or None to store the lines with a 204."""

    def __init__(self, script=lambda write: None, tls=None):
        self.script = script
        self.writes = []
        self.stored = []
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                size = int(self.headers["Content-Length"])
                if len(body := self.rfile.read(size)) == size:
                    outer._answer(self, body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # Clients are killed on purpose.
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self._server.server_port}"

    def _answer(self, request, body):
        address = urlsplit(request.path)
        token, lines = request.headers["Authorization"], body.decode().split("\n")
        write = Write(address.path, dict(parse_qsl(address.query)), token, lines, time.monotonic())
        self.writes.append(write)
        answer = self.script(write)
        if answer is None:
            self.stored += lines
        status, text, *headers = answer or (204, "")
        request.send_response(status)
        for header in {"Content-Length": len(text.encode()), **dict(*headers)}.items():
            request.send_header(*header)
        request.end_headers()
        request.wfile.write(text.encode())

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,)).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class Influxd(Server):
    """Debian's InfluxDB 1.6. It lacks /api/v2/write, so clients reach it through `adapter`."""

    def command(self):
        path = self.folder / "influxdb.conf"
        path.write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{self.folder}/meta"\n'
            f'[data]\ndir = "{self.folder}/data"\nwal-dir = "{self.folder}/wal"\n'
            "[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n'
        )
        return [find_program("influxd"), "-config", path]

    def adapter(self):
        def relay(write):
            query = urlencode({"db": write.query["bucket"], "precision": write.query["precision"]})
            with suppress(OSError):
                address = f"http://127.0.0.1:{self.port}/write?{query}"
                return fetch(address, "\n".join(write.lines).encode())
            return 502, "the server is down"

        return ScriptedInflux(relay)

    def query(self, statement, bucket=BUCKET):
        """The rows of the first series, with times in milliseconds."""
        query = urlencode({"db": bucket, "epoch": "ms", "q": statement})
        _, body = fetch(f"http://127.0.0.1:{self.port}/query?{query}", b"")
        (result,) = json.loads(body)["results"]
        assert "error" not in result, result
        return result["series"][0]["values"] if "series" in result else []


class VictoriaMetrics(Server):
    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def command(self):
        return [
            find_program("victoria-metrics"),
            f"-storageDataPath={self.folder / 'data'}",
            f"-httpListenAddr=127.0.0.1:{self.port}",
            "-retentionPeriod=100y",
            "-dedup.minScrapeInterval=1ms",
            "-memory.allowedBytes=100MB",
        ]

    def points(self, selector):
        """The (time in milliseconds, value) pairs of the matching series."""
        fetch(f"{self.url}/internal/force_flush")
        _, body = fetch(f"{self.url}/api/v1/export?{urlencode({'match[]': selector})}")
        series = map(json.loads, body.splitlines())
        return sorted(p for s in series for p in zip(s["timestamps"], s["values"], strict=True))
