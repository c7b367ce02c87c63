"""All-or-nothing changes to many files.

New files are written to a staging folder and flushed to disk. Renaming that folder is the commit: before it a crash
leaves the store as it was, and after it whoever opens the store next finishes moving the files into place.
Moving needs no free space, and can be repeated from any point.
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from waveforge.files import sync
from waveforge.store.disk import locks
from waveforge.store.disk.metadata import PRIVATE

STAGED = f"{PRIVATE}/staged"
COMMITTED = f"{PRIVATE}/committed"
TRASH = f"{PRIVATE}/trash"


class Commit:
    """The changes being staged, and the store as they would leave it. Paths are relative to the store.

    A `dry_run` stages nothing.
    """

    def __init__(self, root: Path, dry_run: bool = False) -> None:
        self.root, self.dry_run = root, dry_run
        self.placed: set[str] = set()
        self.dropped: set[str] = set()
        self.undoable, self.description = not dry_run, ""
        self.deltas: dict[str, dict[str, Any]] = {}
        """By group, what `undo` needs to put its rows and settings back."""
        self.renamed: list[tuple[str, str]] = []
        self._files = root / STAGED / "files"
        self._written: list[Path] = []
        self._folders: set[Path] = set()

    @property
    def paths(self) -> set[str]:
        """All that is written, replaced or dropped."""
        return self.placed | self.dropped

    def write(self, files: Mapping[str, bytes]) -> None:
        """Stage files by their paths."""
        for file, content in {}.items() if self.dry_run else files.items():
            path = self._place(file)
            path.write_bytes(content)
            self._written.append(path)

    def link(self, source: Path, file: str) -> None:
        """Stage a file that is already on disk. No file is ever changed in place, so the two can share their bytes."""
        if not self.dry_run:
            path = self._place(file)
            try:
                os.link(source, path)
            except OSError:  # not every file system has hard links, and Linux refuses one to another user's file
                self.write({file: source.read_bytes()})

    def replace_folder(self, folder: Path, path: str) -> None:
        """Replace `path` by a folder that is already flushed to disk."""
        self.drop(path)
        folder.replace(self._place(path))

    def drop(self, path: str) -> None:
        """Remove what is now at `path`. Files written under it in this commit stay."""
        if not self.dry_run and (self.root / path).exists():
            self.dropped.add(path)

    def locate(self, path: str) -> Path | None:
        """Where the file or folder that will be at `path` is now, if there will be one."""
        if self.placed and os.path.lexists(staged := self._files / path):
            return staged
        return self.root / path if self._survives(path) and os.path.lexists(self.root / path) else None

    def holds(self, path: str) -> bool:
        """Whether there will be anything at `path`."""
        return self.locate(path) is not None

    def read(self, file: str) -> bytes:
        """What a file will hold."""
        if (path := self.locate(file)) is None:
            raise FileNotFoundError(file)
        return path.read_bytes()

    def folders_in(self, folder: str) -> Iterator[str]:
        """The names of the folders that a folder will have, in no order."""
        staged = set(_folders(self._files / folder) if self.placed else ())
        yield from staged
        yield from (n for n in _folders(self.root / folder) if n not in staged and self._survives(f"{folder}/{n}"))

    def _survives(self, path: str) -> bool:
        while path and path not in self.dropped:
            path = path.rpartition("/")[0]
        return not path

    def _place(self, file: str) -> Path:
        path = self._files / file
        self.placed.add(file)
        if path.parent not in self._folders:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._folders.update(path.parents[: file.count("/") + 2])
        return path

    def prepare(self) -> bool:
        """Make the staged changes durable, and say whether there are any."""
        if self.dropped:
            self.write({"../dropped.json": json.dumps(sorted(self.dropped)).encode()})
        flush([*self._written, *self._folders])
        return bool(self.placed)


def _folders(path: Path) -> Iterator[str]:
    with suppress(FileNotFoundError, NotADirectoryError), os.scandir(path) as entries:
        yield from (entry.name for entry in entries if entry.is_dir() and not entry.name.startswith("."))


@contextmanager
def transaction(root: Path) -> Iterator[Commit]:
    """Commit what the block stages, if it finishes. The caller holds the writer's lock."""
    if pending(root):
        complete(root)
    _discard(root)
    try:
        commit = Commit(root)
        yield commit
        if commit.prepare():
            with locks.read_write_lock(root, exclusive=True):
                try:
                    (root / STAGED).replace(root / COMMITTED)
                    _apply(root)
                except BaseException:
                    _apply(root)  # plain Zarr readers cannot finish a commit, so Ctrl-C must not leave it to them
                    raise
    finally:
        _discard(root)


def pending(root: Path) -> bool:
    """Whether a commit was made but its files are not all in place."""
    return (root / COMMITTED).exists()


def complete(root: Path) -> None:
    """Finish the commit of a writer that died."""
    with locks.read_write_lock(root, exclusive=True):
        _apply(root)


def flush(paths: Iterable[Path]) -> None:
    """Force files and folders to disk, several at a time so that the file system can share one journal write."""
    paths, threads = list(paths), 8
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(_fsync, (paths[start::threads] for start in range(min(threads, len(paths))))))


def _fsync(paths: Iterable[Path]) -> None:
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def _apply(root: Path) -> None:
    if not pending(root):
        return
    committed = root / COMMITTED
    _fsync([root / PRIVATE])
    if (dropped := committed / "dropped.json").exists():
        paths = (root / name for name in json.loads(dropped.read_bytes()))
        removed = [path for path in paths if path.exists() and path.parent.resolve().is_relative_to(root.resolve())]
        for path in removed:
            if path.exists():  # unless it went with its folder
                path.replace(committed / uuid.uuid4().hex)
        # The list must be gone for good before any new file takes a dropped path.
        _fsync({path.parent for path in removed if path.parent.exists()})
        dropped.unlink()
        _fsync([committed])
    moves = list(_moves(committed / "files", root))
    # Metadata goes last, so that a plain Zarr reader does not see rows announced before their chunks.
    for source, target in sorted(moves, key=lambda move: move[1].name == "zarr.json"):
        source.replace(target)
    flush({target.parent for _, target in moves})
    committed.replace(root / f"{TRASH}-{uuid.uuid4().hex}")


def _moves(source: Path, target: Path) -> Iterator[tuple[Path, Path]]:
    for entry in sorted(source.iterdir()):
        if entry.is_dir() and (target / entry.name).is_dir():
            yield from _moves(entry, target / entry.name)
        else:
            yield entry, target / entry.name


def _discard(root: Path) -> None:
    for folder in (root / STAGED, *root.glob(f"{TRASH}-*")):
        if folder.exists():
            shutil.rmtree(folder)
