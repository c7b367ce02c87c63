"""Groups that their caller writes whole, however large, without keeping other writers out meanwhile."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from waveforge.ocean.variables import VARIABLES
from waveforge.store.disk import chunks, locks
from waveforge.store.disk.commit import flush
from waveforge.store.disk.metadata import PRIVATE

_SCRATCH = f"{PRIVATE}/scratch"
_ENCODING = ("data_type", "chunk_grid", "chunk_key_encoding", "codecs")


@dataclass(frozen=True)
class Hindcast:
    """`path` is a Zarr group. Read it inside `Store.reading()`, or a commit may replace it midway."""

    name: str
    path: Path
    dims: dict[str, int]
    arrays: list[str]
    attrs: dict[str, Any]


def index_file(name: str) -> str:
    """The path of a hindcast's checksums."""
    return f"{PRIVATE}/hindcasts/{name}/index.json"


def describe(root: Path, name: str) -> Hindcast:
    """What the index says of a hindcast."""
    index = chunks.load_checked(root, index_file(name))
    return Hindcast(name, root / "hindcasts" / name, index["dims"], index["arrays"], index["attrs"])


def damage(root: Path, name: str) -> Iterator[chunks.DamageError]:
    """The hindcast's missing or altered files."""
    files = chunks.load_checked(root, index_file(name))["files"]
    return chunks.damage(root, {f"hindcasts/{name}/{file}": digest for file, digest in files.items()})


@contextmanager
def scratch(root: Path) -> Iterator[Path]:
    """An empty folder on the store's file system, locked so that it is not taken for one left by a crash."""
    home = root / f"{_SCRATCH}-{uuid.uuid4().hex}"
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, home, ignore_errors=True)
        with locks.writer_lock(root):
            remove_stale_scratch(root)
            (home / "group").mkdir(parents=True)
            stack.enter_context(FileLock(home / "owner.lock"))
        yield home / "group"


def remove_stale_scratch(root: Path) -> None:
    """Delete the scratch folders of writers that died. The caller holds the writer's lock."""
    for home in root.glob(f"{_SCRATCH}-*"):
        with suppress(Timeout, FileNotFoundError):
            with FileLock(home / "owner.lock", timeout=0):
                pass
            shutil.rmtree(home, ignore_errors=True)


def share_chunks(stored: Path, folder: Path, rows: int) -> int:
    """Give the new group in `folder` the `stored` group's whole chunks of its first `rows` times. Return their times.

    No file of a store is changed in place, so the two can share their bytes. If their encodings differ, none is shared.
    """
    old, new = (
        {path.parent.name: json.loads(path.read_bytes()) for path in group.glob("*/zarr.json")}
        for group in (stored, folder)
    )
    fields = [name for name in old if name in VARIABLES]
    if not fields or any(old[name][key] != new[name][key] for name in fields for key in _ENCODING):
        return 0
    length = old[fields[0]]["chunk_grid"]["configuration"]["chunk_shape"][0]

    def link(source: str, target: str) -> None:
        try:
            os.link(source, target)
        except OSError:  # not every file system has hard links
            shutil.copyfile(source, target)

    for chunk in (f"{name}/c/{number}" for name in fields for number in range(rows // length)):
        if (stored / chunk).exists():  # Zarr writes no chunk that is all NaN
            shutil.copytree(stored / chunk, folder / chunk, copy_function=link)
    return rows // length * length


def build_index(folder: Path) -> dict[str, Any]:
    """Flush a finished Zarr 3 group to disk, and return its index: attributes, sizes, arrays and checksums."""
    attrs = json.loads((folder / "zarr.json").read_bytes()).get("attributes", {})
    paths = sorted(folder.rglob("*"))
    flush([folder, *paths])
    arrays = {path.parent.name: json.loads(path.read_bytes()) for path in sorted(folder.glob("*/zarr.json"))}
    dims: dict[str, int] = {}
    for array in arrays.values():
        dims.update(zip(array.get("dimension_names") or (), array.get("shape", ())))
    files = {path.relative_to(folder).as_posix(): chunks.digest(path.read_bytes()) for path in paths if path.is_file()}
    return {"attrs": attrs, "dims": dims, "arrays": list(arrays), "files": files}
