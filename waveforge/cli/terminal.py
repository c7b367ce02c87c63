"""How a command talks: results on stdout; progress, warnings and errors on stderr; and the exit code."""

import json
import logging
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import typer

from waveforge.errors import InputError, explain
from waveforge.feedback import log, tracker


class Terminal:
    """Prints a command's result for people, or as JSON, or not at all. Text is never read as markup."""

    def __init__(self, quiet: bool, as_json: bool) -> None:
        from rich.console import Console

        self.as_json = as_json
        self._answered = False
        # A pipe or a mail from cron has no width, and a table squeezed into 80 columns would lose digits.
        width = None if sys.stdout.isatty() else 200
        self._console = Console(markup=False, highlight=False, emoji=False, quiet=quiet or as_json, width=width)

    def say(self, text: str = "", style: str | None = None) -> None:
        self._console.print(text, style=style, soft_wrap=True)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "", left: int = 1) -> None:
        """The first `left` columns are text, and the others are numbers."""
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
        """Print the result if `--json` was given. A command prints one document at most."""
        if self.as_json and not self._answered:
            self._answered = True
            strict = json.loads(json.dumps(result, default=str), parse_constant=lambda _: None)
            print(json.dumps(strict, indent=2))


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        print(prefix + record.getMessage(), file=sys.stderr)


@contextmanager
def session(quiet: bool = False, as_json: bool = False, log_file: Path | None = None) -> Iterator[Terminal]:
    """Run a command's body, and turn any failure into one line and an exit code."""
    terminal = Terminal(quiet, as_json)
    with ExitStack() as stack:
        log.setLevel(logging.DEBUG)
        _attach(stack, _Stderr(logging.WARNING if quiet or as_json else logging.INFO))
        try:
            if log_file:
                _attach(stack, _file_handler(log_file))
            with ExitStack() as bars:
                if sys.stderr.isatty() and not quiet:
                    bars.enter_context(_progress_bars())
                yield terminal
        except (typer.Exit, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("WAVEFORGE_DEBUG"):
                raise
            message, code = explain(error)
            log.error("%s", message)
            if code == 1:
                log.debug("traceback", exc_info=error)
            terminal.json({"error": message, "exit_code": code})
            raise typer.Exit(code) from None


def _attach(stack: ExitStack, handler: logging.Handler) -> None:
    log.addHandler(handler)
    stack.callback(handler.close)
    stack.callback(log.removeHandler, handler)


def _file_handler(path: Path) -> logging.Handler:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        handler = logging.FileHandler(path, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot open the log ({error.strerror}). Choose another --log.") from error
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler.setFormatter(formatter)
    return handler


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
