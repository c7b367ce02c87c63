"""Installed as sitecustomize: writes down the host of every socket, and refuses any but 127.0.0.1 and OWN_HOSTS."""

import os
import sys
from pathlib import Path


def _guard(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    with Path(os.environ["HOSTS_FILE"]).open("a") as hosts:
        print(host, file=hosts)
    if host not in ("127.0.0.1", *os.environ.get("OWN_HOSTS", "").split()):
        raise PermissionError(f"{host} is not allowed")


sys.addaudithook(_guard)
