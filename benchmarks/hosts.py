"""Several hosts on one Linux machine: network namespaces on a bridge that has no route out. It needs root and iproute2.

The bridge lies in the namespace `head`, so nothing in the machine's own network is changed.
"""

import os
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

HEAD = "head"
_HIDING = 'mount -t tmpfs none "$0" && exec "$@"'


class Hosts:
    """`head` and some others, with addresses from the range that is reserved for documentation."""

    def __init__(self, others: Sequence[str], stack: ExitStack) -> None:
        self._stack = stack
        self.addresses = {host: f"192.0.2.{number}" for number, host in enumerate([HEAD, *others], 1)}
        for host in self.addresses:
            subprocess.run(["ip", "netns", "add", self._namespace(host)], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", self._namespace(host)], check=True)
            self._ip(host, "link set lo up")
        self._ip(HEAD, "link add eth0 type bridge")
        for host in others:
            self._ip(HEAD, f"link add {host} type veth peer name eth0 netns {self._namespace(host)}")
            self._ip(HEAD, f"link set {host} up")
            self.restore(host)
        # Otherwise a bridge takes its lowest port's hardware address, which would change when that port is cut.
        self._ip(HEAD, "link set eth0 address 02:00:00:00:00:01")
        for host, address in self.addresses.items():
            self._ip(host, f"address add {address}/24 dev eth0")
            self._ip(host, "link set eth0 up")

    def cut(self, host: str) -> None:
        """Its packets vanish, and neither end is told."""
        self._ip(HEAD, f"link set {host} nomaster")

    def restore(self, host: str) -> None:
        self._ip(HEAD, f"link set {host} master eth0")

    def start(self, host: str, *command: object, hidden: Path | None = None, **options: Any) -> subprocess.Popen[str]:
        """Start a program there. It sees the folder `hidden` as empty, and is killed when the hosts are removed."""
        hiding = ["unshare", "--mount", "sh", "-c", _HIDING, hidden] if hidden else []
        words = ["ip", "netns", "exec", self._namespace(host), *hiding, *command]
        process = subprocess.Popen([*map(str, words)], text=True, start_new_session=True, **options)
        self._stack.callback(kill, process)
        return process

    def _ip(self, host: str, command: str) -> None:
        subprocess.run(["ip", "-n", self._namespace(host), *command.split()], check=True)

    def _namespace(self, host: str) -> str:
        return f"waveforge-{os.getpid()}-{host}"


def kill(process: subprocess.Popen[str]) -> None:
    """End a program from `Hosts.start` at once, with its children."""
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@contextmanager
def hosts(*others: str) -> Iterator[Hosts]:
    """Create the hosts, and remove them and their programs afterwards."""
    with ExitStack() as stack:
        yield Hosts(others, stack)
