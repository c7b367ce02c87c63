"""A webhook and a mail server on loopback, and a clock for live runs."""

import asyncio
import email
import email.policy
import json
import os
import socket
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import simulated

SECRET = "s3cr3t-Token"


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """No proxy is used, and smtplib does not look up this machine's name."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")] + ["WAVEFORGE_QUIET"]:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(socket, "getfqdn", lambda *_: "waveforge.test")


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.status == "hang":
            self.wfile.write(b"HTTP/1.1 200 OK\r\nSlow: ")
            while not self.server.closing.wait(0.2):  # often enough to defeat any timeout on reading
                self.wfile.write(b"x")
            return
        if self.server.status == 200:
            self.server.messages.append(message)
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(f"no such path: {self.path}".encode())

    def log_message(self, *arguments):
        pass


class Webhook(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Hook)
        self.messages, self.status, self.closing = [], 200, threading.Event()
        self.secret, self.address = SECRET, f"json://me:{SECRET}@127.0.0.1:{self.server_port}/{SECRET}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    @property
    def titles(self):
        return [message["title"] for message in self.messages]

    def handle_error(self, *arguments):
        pass  # a client that has given up


@pytest.fixture
def webhooks():
    started = []
    yield lambda: started.append(Webhook()) or started[-1]
    for server in started:
        server.closing.set()
        server.shutdown()
        server.server_close()


@pytest.fixture
def webhook(webhooks):
    return webhooks()


class Mailbox:
    def __init__(self):
        self.messages = []

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@pytest.fixture
def mail():
    smtp = pytest.importorskip("aiosmtpd.smtp")
    box, loop = Mailbox(), asyncio.new_event_loop()
    server = loop.run_until_complete(loop.create_server(lambda: smtp.SMTP(box, loop=loop), "127.0.0.1", 0))
    port = server.sockets[0].getsockname()[1]
    box.address = f"mailto://127.0.0.1:{port}?smtp=127.0.0.1&from=waves@example.org&to=crew@example.org"
    (thread := threading.Thread(target=loop.run_forever, daemon=True)).start()
    yield box
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    server.close()
    loop.close()


class Clock:
    now = datetime(2020, 1, 25, 20, 20, tzinfo=UTC)

    def advance(self, hours=1):
        self.now += timedelta(hours=hours)


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr("waveforge.runner.run_log.utc_now", lambda: clock.now)
    return clock


@pytest.fixture
def site(cli, clock):
    """Three simulated buoys whose last reading is at 23:00, and the clock at 20:20. Call it to write a recipe."""
    heights = {station: {"hs": values["hs"]} for station, values in simulated.readings(600).items()}
    simulated.fill_store("waveforge.zarr", heights)

    def write(*publish, path="site.toml", **tables):
        return simulated.write_recipe(path, **{"model": {"use": "persistence"}, "publish": list(publish)} | tables)

    return write
