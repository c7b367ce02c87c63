"""After a failed run, marking the pages that an earlier one left, so that nobody takes their go-ahead."""

import json
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from waveforge.errors import Terminated, WaveforgeError, explain
from waveforge.feedback import log
from waveforge.files import safe_name, write_whole
from waveforge.recipe import Recipe
from waveforge.recipe.text import read_toml
from waveforge.report.expiry import links_to, marked_as_failed
from waveforge.report.text.display import Display
from waveforge.runner.plan import RESULTS, PathLike, out_for
from waveforge.runner.publish import unless_locked


def mark_failed(folder: Path, name: str) -> bool:
    """Mark the report in `folder`, if it is a forecast or nowcast by the recipe `name` that no run is replacing."""
    try:
        record = json.loads((folder / "run.json").read_bytes())
        if (record["command"], record["name"]) != ("run", name) or record["job"] == "reconstruct":
            return False
        display = Display.of(record)
    except (OSError, ValueError, LookupError, TypeError, WaveforgeError):
        return False
    return _mark(folder / "report.html", display)


def _mark(page: Path, display: Display) -> bool:
    try:
        with unless_locked(page.parent) as free:
            if free and page.exists():
                write_whole(page, marked_as_failed(page.read_bytes(), display.clock(datetime.now(UTC).timestamp())))
            return free
    except OSError as error:
        log.warning("the old page could not be marked as out of date. %s", explain(error)[0])
        return False


@contextmanager
def marking_failure(recipes: Any, out: PathLike | None) -> Iterator[list[Recipe]]:
    """If the block fails, mark the recipes' pages that it did not replace. The block lists them once loaded."""
    loaded: list[Recipe] = []
    started = time.time()
    try:
        yield loaded
    except (Exception, Terminated):
        folders = [(each.name, out_for(each, out)) for each in loaded] or _folders_of_files(recipes, out)
        for name, folder in folders:
            with suppress(OSError):
                _mark_below(folder, name, started)
        raise


def _mark_below(folder: Path, name: str, before: float) -> None:
    """A report lies in the folder, or in a subfolder for its recipe, its station or both. An index lies above it."""
    reports = [path for depth in range(3) for path in folder.glob("*/" * depth + "report.html")]
    marked = [path for path in reports if path.stat().st_mtime < before and mark_failed(path.parent, name)]
    for index in {above / "index.html" for path in marked for above in path.parents[1:3]}:
        if index.is_file() and links_to(index.read_bytes(), [os.path.relpath(path, index.parent) for path in marked]):
            _mark(index, Display())


def _folders_of_files(recipes: Any, out: PathLike | None) -> Iterable[tuple[str, Path]]:
    """Where recipes that could not be loaded would have written, as far as can be told."""
    for each in recipes if isinstance(recipes, list | tuple) else [recipes]:
        if isinstance(each, str | os.PathLike):
            path, table = Path(each), dict[str, Any]()
            with suppress(WaveforgeError):
                table = read_toml(path)
            yield path.stem, Path(out or _own_folder(path, table))


def _own_folder(path: Path, table: Mapping[str, Any]) -> Path:
    if isinstance(named := table.get("out"), str) and named.isprintable():
        return path.parent / os.path.expanduser(named)  # noqa: PTH111 (Path raises for an unknown ~user)
    return RESULTS / safe_name(path.stem)
