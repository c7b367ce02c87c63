"""Sending each request through the proxy that the environment names for it.

httpx reads these variables itself, but fails at once on `socks://` and on a range of IPv6 addresses.
"""

import os
import ssl
import threading
from contextlib import suppress
from functools import cache
from ipaddress import ip_address, ip_network
from urllib.request import getproxies

import httpx

from waveforge.plugin import InputError


def proxy_for(url: httpx.URL) -> str | None:
    """From HTTP_PROXY, HTTPS_PROXY or ALL_PROXY, unless NO_PROXY exempts the host."""
    settings = getproxies()
    proxy = settings.get(url.scheme) or settings.get("all")
    if not proxy or any(_exempts(entry.strip().lower(), url) for entry in settings.get("no", "").split(",")):
        return None
    scheme, _, rest = proxy.partition("://") if "://" in proxy else ("http", "", proxy)
    return f"{'socks5' if scheme.lower() == 'socks' else scheme}://{rest}"


def _exempts(entry: str, url: httpx.URL) -> bool:
    """An entry is *, an address or a range of them, or a domain, which may have a port."""
    with suppress(ValueError):
        return ip_address(url.host) in ip_network(entry.replace("[", "").replace("]", ""), strict=False)
    domain = entry.rpartition("://")[2].lstrip("*.")
    hosts = (url.host, f"[{url.host}]" if ":" in url.host else url.host)
    forms = (hosts[0], f"{hosts[1]}:{url.port or (443 if url.scheme == 'https' else 80)}")
    return entry == "*" or (bool(domain) and any(f".{form}".endswith(f".{domain}") for form in forms))


class ProxyTransport(httpx.BaseTransport):
    """A proxy that cannot be used matters only to a request that would go through it."""

    def __init__(self) -> None:
        self._transports: dict[str | None, httpx.HTTPTransport] = {}
        self._lock = threading.Lock()

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        proxy = proxy_for(request.url)
        with self._lock:
            if proxy not in self._transports:
                self._transports[proxy] = _transport(proxy)
        try:
            return self._transports[proxy].handle_request(request)
        except Exception as error:
            if type(error).__module__.startswith("socksio"):
                raise httpx.ProxyError("the proxy does not answer as a SOCKS 5 proxy does") from None
            raise

    def close(self) -> None:
        for transport in list(self._transports.values()):
            transport.close()


def _transport(proxy: str | None) -> httpx.HTTPTransport:
    """The messages leave the proxy's address out, since it may hold a password."""
    try:
        return httpx.HTTPTransport(_ssl_context(os.getenv("SSL_CERT_FILE"), os.getenv("SSL_CERT_DIR")), proxy=proxy)
    except ImportError:
        raise InputError("a SOCKS proxy needs the package socksio. Run `pip install socksio`.") from None
    except (ValueError, httpx.InvalidURL):
        raise InputError(
            "the proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY cannot be used. Write it as http://HOST:PORT or "
            "socks5://HOST:PORT, or list the server in NO_PROXY."
        ) from None


@cache
def _ssl_context(*settings: str | None) -> ssl.SSLContext:
    """Loading the certificates takes longer than a small download, so it is done once for the same `settings`."""
    return httpx.create_ssl_context()
