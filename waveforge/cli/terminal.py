"""How a command talks: results on stdout; progress, warnings and errors on stderr; and the exit code."""

import io
import json
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from waveforge.errors import InputError, Terminated, WaveforgeError, explain
from waveforge.feedback import log, tracker

if TYPE_CHECKING:
    from rich.console import Console


class Terminal:
    """Prints a command's result for people, or as JSON, or not at all. Text is never read as markup."""

    def __init__(self, quiet: bool, as_json: bool) -> None:
        self.as_json = as_json
        self.prints_text = not (quiet or as_json)
        self.document: object = None

    @cached_property
    def _console(self) -> "Console":
        from rich.console import Console

        # A pipe or a mail from cron has no width, and a table squeezed into 80 columns would lose digits.
        watched = sys.stdout.isatty()
        width = None if watched else 200
        return Console(markup=False, highlight=False, emoji=False, force_terminal=watched, width=width)

    def say(self, text: str = "", style: str | None = None) -> None:
        if self.prints_text:
            self._console.print(text, style=style, soft_wrap=True)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "", left: int = 1) -> None:
        """The first `left` columns are text, and the others are numbers."""
        if not self.prints_text:
            return
        from rich import box
        from rich.table import Table

        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for index, name in enumerate(header):
            table.add_column(name, justify="left" if index < left else "right", overflow="fold")
        for row in rows:
            table.add_row(*map(str, row))
        if title:
            self.say(title, "bold")
        self._console.print(table)
        self.say()

    def json(self, result: object) -> None:
        """Give the document for `--json`. It is printed when the command ends, with any failure added to it."""
        self.document = result


@contextmanager
def session(quiet: bool = False, as_json: bool = False, log_file: Path | None = None) -> Iterator[Terminal]:
    """Run a command's body, and turn any failure into one line and an exit code."""
    quiet = quiet or _switched_on("WAVEFORGE_QUIET")
    terminal = Terminal(quiet, as_json)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="replace")  # cron's locale may have no ° or ²
    with ExitStack() as stack:
        stack.enter_context(_messages(logging.INFO if terminal.prints_text else logging.WARNING))
        if as_json:
            stack.callback(_print_document, terminal)
            stack.enter_context(redirect_stdout(sys.stderr))  # a plugin's `print` must not spoil the document
        try:
            if log_file:
                stack.enter_context(_attached(logging.getLogger(), _LogFile(log_file)))
            with _answering_sigterm(), ExitStack() as bars:
                if sys.stderr.isatty() and not quiet:
                    bars.enter_context(_progress_bars())
                yield terminal
        except (typer.Exit, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if _switched_on("WAVEFORGE_DEBUG"):
                raise
            message, code = explain(error)
            log.error("%s", message)
            if code == 1 and (error.__cause__ or not isinstance(error, WaveforgeError)):
                log.debug("traceback", exc_info=error)
            so_far = terminal.document if isinstance(terminal.document, dict) else {}
            terminal.json(so_far | {"error": message, "exit_code": code})
            raise typer.Exit(code) from None


def _switched_on(variable: str) -> bool:
    return os.environ.get(variable, "").lower() not in ("", "0", "false", "no")


def _print_document(terminal: Terminal) -> None:
    if terminal.document is not None:
        strict = json.loads(json.dumps(terminal.document, default=str), parse_constant=lambda _: None)
        print(json.dumps(strict, indent=2))


@contextmanager
def _answering_sigterm() -> Iterator[None]:
    """`timeout`, systemd and batch schedulers stop a job this way, and it should tidy up as it does for Ctrl-C."""

    def stop(*_: object) -> None:
        raise Terminated

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, stop))
        yield


@contextmanager
def _messages(level: int) -> Iterator[None]:
    """Our messages go to stderr. Libraries' logs and warnings go no further than the root logger, and so `--log`."""
    debugging = _switched_on("WAVEFORGE_DEBUG")
    log.setLevel(logging.DEBUG)
    with ExitStack() as stack:
        stack.enter_context(_attached(log, _Stderr(logging.DEBUG if debugging else level)))
        if not debugging:
            stack.enter_context(_attached(logging.getLogger(), logging.NullHandler()))
            logging.captureWarnings(True)
            stack.callback(logging.captureWarnings, False)
        yield


@contextmanager
def _attached(logger: logging.Logger, handler: logging.Handler) -> Iterator[None]:
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        with suppress(OSError):
            handler.close()


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        with suppress(OSError):  # a message that cannot be shown should not cost the forecast
            print(prefix + self.format(record), file=sys.stderr)


class _LogFile(logging.FileHandler):
    def __init__(self, path: Path) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            super().__init__(path, encoding="utf-8", errors="backslashreplace")
        except OSError as error:
            raise InputError(f"{path}: cannot open the log ({error.strerror}). Choose another --log.") from error
        self.formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
        self.formatter.converter = time.gmtime

    def handleError(self, record: logging.LogRecord) -> None:
        """Say once that the disk is full, where the default is a traceback for every message."""
        if isinstance(error := sys.exception(), OSError):
            self.setLevel(logging.CRITICAL + 1)
            log.warning("%s: cannot write to the log (%s).", self.baseFilename, error.strerror)


@contextmanager
def _progress_bars() -> Iterator[None]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)

    def track(items: Iterable[Any], description: str, total: int | None) -> Iterator[Any]:
        # The display runs only while there is a bar, so that it never draws over a result.
        bars.start()
        task = bars.add_task(description, total=total)
        try:
            for item in items:
                yield item
                bars.advance(task)
        finally:
            bars.remove_task(task)
            if not bars.tasks:
                bars.stop()

    token = tracker.set(track)
    try:
        yield
    finally:
        tracker.reset(token)
        bars.stop()
