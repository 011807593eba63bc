"""The network around gridtoll, all on loopback: a proxy, a web server, and a link that can be cut."""

import json
import re
import select
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

REMOTE_HOST = "elsewhere.example"
"""A reserved name, which only `RecordingProxy` can reach."""


@contextmanager
def _serving(server):
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


class _Answer(BaseHTTPRequestHandler):
    def do_GET(self):
        status, body = self.server.answer
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_POST(self):
        self.server.received.append(
            json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        )
        self.do_GET()

    def log_message(self, *_):
        pass


def web_server(status=200, body=b""):
    """Gives every request one answer. It has a `url`, and the JSON that it has `received`."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), _Answer)
    server.answer, server.received = (status, body), []
    server.url = f"http://127.0.0.1:{server.server_port}"
    return _serving(server)


def _as_for_a_server(data):
    """A request to a proxy has a whole URL in its first line, and one to a server only the path."""
    return re.sub(rb"^([A-Z]+ )http://[^/]+", rb"\1", data)


def _exchange(client, server, is_up=lambda: True):
    """Passes data both ways until one side hangs up, and yields each piece."""
    while is_up():
        for source in select.select([client, server], [], [], 0.1)[0]:
            if not (data := source.recv(65536)):
                return
            (server if source is client else client).sendall(_as_for_a_server(data))
            yield data


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError):
            first = self.request.recv(65536)
            host, port, opening = self._socks() if first[:1] == b"\x05" else self._http(first)
            self.server.hosts.append(host)
            if host == REMOTE_HOST:
                with socket.create_connection(("127.0.0.1", port)) as server:
                    server.sendall(_as_for_a_server(opening))
                    for data in _exchange(self.request, server):
                        self.server.event_streams += data.startswith(b"GET /api/events/in")

    def _socks(self):
        self.request.sendall(b"\x05\x00")
        request = self.request.recv(512)
        self.request.sendall(b"\x05\x00\x00\x01" + bytes(6))
        is_name = request[3] == 3
        host = request[5:-2].decode() if is_name else ".".join(map(str, request[4:-2]))
        return host, int.from_bytes(request[-2:]), b""

    def _http(self, first):
        method, target = first.decode("latin-1").split()[:2]
        if method == "CONNECT":
            self.request.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            target, first = f"//{target}", b""
        return urlsplit(target).hostname, urlsplit(target).port, first


class RecordingProxy(socketserver.ThreadingTCPServer):
    """An HTTP and SOCKS 5 proxy. It notes the `hosts` that it is asked for, and hangs up on all but
    `REMOTE_HOST`, which it finds on loopback."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.hosts, self.event_streams = [], 0

    def url(self, scheme="http"):
        return f"{scheme}://127.0.0.1:{self.server_address[1]}"

    def variables(self):
        """As an office sets them."""
        names = ("http_proxy", "https_proxy", "all_proxy")
        return dict.fromkeys([*names, *map(str.upper, names)], self.url())


def recording_proxy():
    return _serving(RecordingProxy())


class _Forward(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(self.server.target) as server:
            for _ in _exchange(self.request, server, lambda: self.server.is_up):
                pass


def link_to(api_url):
    """Another `url` for a Prefect server. Unless it `is_up`, it hangs up on every connection."""
    link = socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Forward)
    link.target, link.is_up = ("127.0.0.1", urlsplit(api_url).port), True
    link.url = f"http://127.0.0.1:{link.server_address[1]}/api"
    return _serving(link)
