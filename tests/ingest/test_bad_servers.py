"""Servers that stall or cut their replies, and proxies. All are on loopback."""

import gzip
import socket
import socketserver
import threading

import httpx
import pytest

from waveforge.store import Store
from waveforge_builtin.sources.proxies import proxy_for

OLD = b"time,hs\n2020-01-01 00:00,1.25\n"
NEW = OLD + b"2020-01-01 01:00,1.55\n"


@pytest.fixture
def feed(cli, loopback):
    """A store that follows one file, which has grown since."""
    loopback.files["/buoy.csv"] = OLD
    cli("ingest", f"{loopback.url}/buoy.csv")
    loopback.files["/buoy.csv"] = NEW
    return loopback


def raw(headers, body):
    """A reply with no length, which the end of the connection ends."""
    return lambda request: request.wfile.write(b"HTTP/1.0 200 OK\r\n" + headers + b"\r\n" + body)


def trickle(start):
    """A reply that never ends, and is never silent."""

    def reply(request):
        request.wfile.write(start)
        while not request.server.finished.wait(0.01):
            request.wfile.write(b"a")

    return reply


@pytest.mark.parametrize(
    "start", [b"HTTP/1.0 200 OK\r\nX-Slow: ", b"HTTP/1.0 200 OK\r\n\r\n", b"HTTP/1.0 503 No\r\n\r\n"]
)
def test_a_reply_that_never_ends_meets_a_deadline(cli, feed, monkeypatch, start):
    monkeypatch.setenv("WAVEFORGE_WEB_TIMEOUT", "0.1")
    monkeypatch.setenv("WAVEFORGE_WEB_RETRIES", "0")
    feed.faults["/buoy.csv"] = [trickle(start)]
    assert "cannot get" in cli("update", code=4).stderr


def test_an_update_has_a_deadline_of_which_one_address_takes_half(cli, feed, held, monkeypatch):
    feed.files["/pier.csv"] = OLD
    cli("ingest", f"{feed.url}/pier.csv")
    feed.files["/pier.csv"], feed.faults["/buoy.csv"] = NEW, [trickle(b"HTTP/1.0 200 OK\r\nX-Slow: ")]
    monkeypatch.setenv("WAVEFORGE_UPDATE_TIMEOUT", "4")
    assert "in the time that the update allows" in cli("update", code=4).stderr
    assert (len(held("buoy")), len(held("pier"))) == (1, 2)
    monkeypatch.setenv("WAVEFORGE_UPDATE_TIMEOUT", "1e-9")
    assert cli("update", code=4).stderr.count("not tried") == 2
    monkeypatch.setenv("WAVEFORGE_UPDATE_TIMEOUT", "soon")
    assert "not a number of seconds" in cli("update", code=2).stderr


def test_a_compressed_reply_that_is_cut_inside_a_row_is_neither_stored_nor_cached(cli, feed, held):
    headers, packed = b'Content-Encoding: gzip\r\nETag: "1"\r\n', gzip.compress(NEW, compresslevel=0)
    feed.faults["/buoy.csv"] = [raw(headers, packed[: packed.index(b".55")])] * 4 + [raw(headers, packed)]
    assert "cut off" in cli("update", code=4).stderr
    assert held().hs.tolist() == [1.25]
    cli("update")
    assert held().hs.tolist() == [1.25, 1.55]


def test_a_plain_reply_with_no_length_loses_a_line_that_may_be_cut(cli, feed, held):
    feed.faults["/buoy.csv"] = [raw(b'ETag: "1"\r\n', NEW[:-4])]
    assert "last line is left out" in cli("update").stderr
    assert held().hs.tolist() == [1.25]
    feed.files["/buoy.csv"] = lambda asked: (304, b"") if asked.headers["If-None-Match"] else (None, NEW)
    cli("update")
    assert held().hs.tolist() == [1.25, 1.55]


def test_a_reply_that_could_not_be_read_is_asked_for_afresh(cli, feed, held):
    feed.faults["/buoy.csv"] = [raw(b'ETag: "1"\r\nContent-Length: 9\r\n', b"busy now\n")]
    cli("update", code=2)
    feed.files["/buoy.csv"] = lambda asked: (304, b"") if asked.headers["If-None-Match"] else (None, NEW)
    cli("update")
    assert held().hs.tolist() == [1.25, 1.55]


def test_an_empty_reply_means_try_later(cli, feed):
    feed.faults["/buoy.csv"] = [raw(b"Content-Length: 0\r\n", b"")] * 4
    assert "the reply was empty" in cli("update", code=4).stderr


@pytest.fixture
def proxies(loopback, monkeypatch):
    """Set just these proxy variables."""

    def proxies(**settings):
        for name in ("http", "https", "all", "no"):
            monkeypatch.delenv(f"{name}_proxy", raising=False)
            monkeypatch.delenv(f"{name.upper()}_PROXY", raising=False)
        for name, value in settings.items():
            monkeypatch.setenv(name, value)

    return proxies


def test_a_socks_proxy_is_used_unless_the_host_is_exempt(cli, loopback, proxies):
    pytest.importorskip("socksio")
    ports = []

    class Socks(socketserver.BaseRequestHandler):
        """It agrees to connect, and then answers in the server's place."""

        def handle(self):
            self.request.recv(3)
            self.request.sendall(b"\5\0")
            ports.append(int.from_bytes(self.request.recv(300)[-2:]))
            self.request.sendall(b"\5\0\0\1" + socket.inet_aton("127.0.0.1") + b"\0\0")
            self.request.recv(2000)
            self.request.sendall(b"HTTP/1.0 200 OK\r\n\r\n" + NEW)

    loopback.files["/buoy.csv"] = OLD
    with socketserver.TCPServer(("127.0.0.1", 0), Socks) as proxy:
        address = f"socks://127.0.0.1:{proxy.server_address[1]}"
        proxies(ALL_PROXY=address, NO_PROXY="fd00::/8,[::1],127.0.0.0/8")
        cli("ingest", f"{loopback.url}/buoy.csv")
        assert Store("waveforge.zarr").info("buoy").rows == 1
        proxies(ALL_PROXY=address, NO_PROXY="fd00::/8")
        threading.Thread(target=proxy.handle_request, daemon=True).start()
        cli("update")
        assert (ports, Store("waveforge.zarr").info("buoy").rows) == ([loopback.server_port], 2)
        proxies(ALL_PROXY=address.replace("socks://", "socks4://me:s3cret@"))
        said = cli("update", code=2).stderr
    assert "socks5://HOST:PORT" in said
    assert "s3cret" not in said


@pytest.mark.parametrize(
    ("entry", "host", "exempt"),
    [
        (".example.org", "data.example.org", True),
        ("example.org", "notexample.org", False),
        ("example.org:443", "example.org", True),
        ("example.org:80", "example.org", False),
        ("fd00::/8", "[fd00::1]", True),
        ("10.0.0.0/8", "[fd00::1]", False),
    ],
)
def test_no_proxy(proxies, entry, host, exempt):
    proxies(HTTPS_PROXY="127.0.0.1:9", NO_PROXY=f"localhost, {entry}")
    assert proxy_for(httpx.URL(f"https://{host}/")) == (None if exempt else "http://127.0.0.1:9")
