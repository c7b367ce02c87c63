"""What the benchmarks share: the data, running the real command, and writing a section of the results page."""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("WAVEFORGE_DATA", ROOT.parent / "shared" / "data")).resolve()
PAGE = ROOT / "docs" / "benchmarks.md"
WAVEFORGE = Path(sys.executable).with_name("waveforge")

LONG_RECORDS = {
    "41040": ("2013-05-16", "2015-07-27"),
    "41043": ("2013-07-05", "2015-07-31"),
    "41048": ("2013-11-18", "2015-10-24"),
    "41060": ("2015-10-02", "2016-09-12"),
    "46084": ("2010-08-05", "2014-06-23"),
}
"""The stations in refined/forecasting, with the start of their validation and test periods."""


@dataclass(frozen=True)
class Measured:
    stdout: str
    seconds: float
    cpu_seconds: float
    megabytes: float


def measure(*command: object, check: bool = True) -> Measured:
    """Run a program to its end, and return its output, time and peak memory."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if check and process.returncode:
            raise subprocess.CalledProcessError(process.returncode, process.args)
        output.seek(0)
        return Measured(output.read(), seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def waveforge(*arguments: object) -> Measured:
    return measure(WAVEFORGE, *arguments)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(name: str, title: str, *paragraphs: str) -> None:
    """Replace the section that `python -m benchmarks.NAME` owns, and print it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    machine = f"{cores} {platform.machine()} core{'' if cores == 1 else 's'}, Python {platform.python_version()}"
    footer = f"Measured by `python -m benchmarks.{name}` on {machine}."
    section = "\n\n".join([f"<!-- {name} -->\n## {title}", *(text.strip() for text in paragraphs), footer])
    section += f"\n<!-- /{name} -->\n"
    with FileLock(Path(tempfile.gettempdir()) / "waveforge-benchmarks.lock"):
        page = PAGE.read_text(encoding="utf-8")
        page, found = re.subn(rf"<!-- {name} -->\n.*?<!-- /{name} -->\n", lambda _: section, page, flags=re.DOTALL)
        PAGE.write_text(page if found else f"{page}\n{section}", encoding="utf-8")
    print(section)
