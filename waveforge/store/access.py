"""Opening a store's folder: its format, its locks and its commits."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path

from waveforge.errors import InputError, TryLaterError, suggest
from waveforge.store import declarations
from waveforge.store.disk import chunks, commit, listing, locks, metadata, undo_log
from waveforge.store.disk.metadata import FORMAT, PRIVATE
from waveforge.store.hindcasts import stored_fields
from waveforge.store.names import station_id

Location = str | os.PathLike[str]

_reading: ContextVar[frozenset[Path]] = ContextVar("reading", default=frozenset())


def local_path(store: Location) -> Path:
    """A store's folder. An address is refused, since as a path s3://bucket would be a folder named "s3:"."""
    path = Path(store)
    if scheme := re.match(r"([a-zA-Z][\w+.:-]+):(/|$)", path.as_posix()):
        raise InputError(
            f"the store is given as an address ({scheme[1]}://), but it must be a folder on a local file system, "
            "because its commits need locks and renames. Give a path, and copy the folder elsewhere afterwards."
        )
    return path


class Access:
    """The part of `Store` that knows nothing of readings."""

    def __init__(self, path: Location) -> None:
        self.path = local_path(path)
        declarations.load(self.path)

    def exists(self) -> bool:
        """Return whether anything was ever committed here."""
        marks = (commit.COMMITTED, "zarr.json", *(f"{PRIVATE}/{family}" for family in (*metadata.FAMILIES, "guidance")))
        return any((self.path / mark).exists() for mark in marks)

    def beside(self, suffix: str) -> Path:
        """Return the path next to the store that ends in `suffix`, such as `waveforge.zarr.models`."""
        path = self.path.resolve() if self.path.name in ("", "..") else self.path
        return path.with_name(f"{path.name}.{suffix}")

    @contextmanager
    def staging(self, group: str) -> Iterator[Path]:
        """Replace a hindcast with what the block writes, if the block finishes.

        Parameters
        ----------
        group
            `hindcasts/NAME`.

        Yields
        ------
        folder
            An empty folder, in which to write a Zarr 3 group.
        """
        family, _, text = group.partition("/")
        if family != "hindcasts":
            raise ValueError(f"only hindcasts/NAME can be staged, not {group}")
        name = station_id(text, "hindcast name")
        self._create()
        with stored_fields.scratch(self.path) as folder:
            yield folder
            index = stored_fields.build_index(folder)
            with self.writing() as staged:
                staged.replace_folder(folder, f"hindcasts/{name}")
                staged.write({stored_fields.index_file(name): chunks.with_checksum(index)})

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Hold off commits, so that all reads in the block see one state of the store."""
        if self.path in _reading.get():
            yield
            return
        self._check_format()
        while self.exists():
            with locks.read_write_lock(self.path):
                if not commit.pending(self.path):
                    token = _reading.set(_reading.get() | {self.path})
                    try:
                        yield
                    finally:
                        _reading.reset(token)
                    return
            if not os.access(self.path, os.W_OK):
                raise TryLaterError(
                    f"{self.path}: an interrupted change must be completed, and you cannot write here. "
                    "Run `waveforge check` as a user who can."
                )
            commit.complete(self.path)
        raise InputError(f"{self.path}: there is no store here. Run `waveforge ingest FILE` first, or give --store.")

    @contextmanager
    def writing(self, dry_run: bool = False) -> Iterator[commit.Commit]:
        """Be the one writer, and commit what the block stages.

        Parameters
        ----------
        dry_run
            Only read, and commit nothing.

        Yields
        ------
        commit
            Where the block stages its files.
        """
        if dry_run:
            with self.reading():
                yield commit.Commit(self.path, dry_run)
            return
        self._create()
        with locks.writer_lock(self.path):
            self._check_format()  # a newer release may have had the lock before us
            stored_fields.remove_stale_scratch(self.path)
            try:
                with commit.transaction(self.path) as staged:
                    yield staged
                    if staged.undoable:
                        undo_log.record(staged)
                    listing.stage(staged)
            except OSError as error:
                if error.errno and not error.filename:  # as from a full disk
                    error.filename = str(self.path)
                raise

    sibling_path, read_lock = beside, reading

    def _create(self) -> None:
        if self.path in _reading.get():
            raise RuntimeError("a commit cannot be made inside Store.reading(), which holds commits off")
        self._check_format()
        if not (self.path / PRIVATE).is_dir():
            (self.path / PRIVATE).mkdir(parents=True, exist_ok=True)
            commit.flush([self.path, self.path.parent])

    def _check_format(self) -> None:
        """Refuse, before touching it, anything but a store of our format or a place for one."""
        if not self.path.exists():
            return
        if not self.path.is_dir():
            raise InputError(f"{self.path}: this is a file, not a waveforge store. Choose another --store.")
        declarations.load(self.path)  # another process, or another store's variables, may have come between
        occupied = {entry.name for entry in self.path.iterdir()} - {"lost+found", ".DS_Store"}
        found = None
        if "zarr.json" in occupied:
            status = (self.path / "zarr.json").stat()
            found = _format(self.path, (status.st_ino, status.st_ctime_ns, status.st_size))
        if found is not None and found != FORMAT:
            raise InputError(
                f"{self.path}: the store has format {found}, and this waveforge reads format {FORMAT}. "
                "Upgrade to a newer waveforge."
            )
        if found is None and occupied and PRIVATE not in occupied:
            raise InputError(f"{self.path}: this folder is not a waveforge store. Choose a new or empty --store.")

    def _members(self, family: str) -> list[str]:
        return listing.members(self.path, family)

    def _has(self, family: str, name: str) -> bool:
        return listing.has(self.path, f"{family}/{name}")

    def _require(self, kind: str, text: str) -> str:
        if not self._has(f"{kind}s", id := station_id(text, "station id" if kind == "station" else f"{kind} name")):
            if kind == "station" and self._has("hindcasts", id):
                raise InputError(f'"{id}" is a hindcast. Name a point of it, as {id}@STATION or {id}@LAT,LON.')
            known = self._members(f"{kind}s")
            raise InputError(f'{self.path}: no {kind} "{text}". {suggest(id, known)} See `waveforge stations`.')
        return id


@lru_cache(maxsize=16)
def _format(root: Path, version: tuple[int, int, int]) -> object:
    """The root's format number. Cached by the file's `version`, because the root grows with the number of stations."""
    with (root / "zarr.json").open("rb") as file:
        if file.read(len(listing.HEAD)) == listing.HEAD:
            return FORMAT
    try:
        return json.loads((root / "zarr.json").read_bytes())["attributes"][metadata.FORMAT_KEY]
    except (ValueError, KeyError, TypeError):
        return None
