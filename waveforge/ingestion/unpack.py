"""From a path to the files behind it: folders, zip and tar archives, and gzip, bzip2 and xz compression."""

import bz2
import glob
import gzip
import io
import lzma
import math
import os
import re
import shutil
import tarfile
import tempfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO
from zipfile import BadZipFile, ZipFile

from waveforge.errors import InputError
from waveforge.feedback import log
from waveforge.plugin.reading import MAX_BYTES, Document

MAX_LAYERS = 4
MAX_MEMBERS = 10_000
MAX_ARCHIVE_BYTES = 4 * MAX_BYTES

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
# zipfile raises NotImplementedError, RuntimeError and ValueError for damaged or encrypted headers.
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, BadZipFile, tarfile.TarError)
_NOT_DATA = re.compile(
    r"^(\.|~\$|__macosx$|thumbs\.db$|desktop\.ini$)|(^|[^a-z])(read_?me|licen[cs]e|copying)([^a-z]|$)"
    r"|\.(md|rst|toml|pdf|docx?|png|jpe?g|svg|py|ipynb|sh|md5|sha256)$|\.zarr(\.|$)",
    re.IGNORECASE,
)

Unpacked = tuple[str, Document | InputError]
"""What to call a file in messages, and its content or the reason that there is none."""


@dataclass
class _Quota:
    """What is left for one file on disk to unpack into, however its archives are nested."""

    size: int = MAX_ARCHIVE_BYTES
    members: float = MAX_MEMBERS
    limit: str = f"the limit of {MAX_ARCHIVE_BYTES >> 20} MB or {MAX_MEMBERS:,} files"

    @property
    def exceeded(self) -> bool:
        return self.size < 0 or self.members < 0

    def use(self, size: int, members: int = 0) -> None:
        self.size, self.members = self.size - size, self.members - members
        if self.exceeded:
            raise InputError(f"the archive unpacks to more than {self.limit}. Unpack it and ingest the folder.")


def matching(source: str) -> list[Path]:
    """The path itself if it exists, or else those that it matches as a pattern."""
    if not (paths := [source] if os.path.lexists(source) else sorted(glob.glob(os.path.expanduser(source)))):  # noqa: PTH111, PTH207
        hint = f"To download an NDBC station, write ndbc:{source}." if source.isalnum() else "Check the path."
        raise InputError(f"no such file or folder. {hint}")
    return list(map(Path, paths))


def files_in(path: Path, avoid: Path) -> list[Path]:
    """`path` itself, or the data files anywhere under it in order of name, leaving out the store at `avoid`."""
    if not path.is_dir():
        return [path]
    found = []
    for folder, subfolders, names in os.walk(path, onerror=_unreadable):
        inside = [Path(folder, name) for name in sorted(subfolders)]
        subfolders[:] = [sub.name for sub in inside if sub.resolve() != avoid.resolve() and _is_data(sub.name, sub)]
        files = [Path(folder, name) for name in sorted(names)]
        # Reading a pipe would wait for ever.
        found += [file for file in files if _is_data(file.name, file) and not file.is_fifo()]
    if not found:
        raise InputError("the folder holds no data files.")
    return found


def unpack(path: Path, label: str) -> Iterator[Unpacked]:
    """The file at `path`, or each file inside it. Nothing is written to disk, so members' names can do no harm."""
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        yield label, InputError(f"{error.strerror or error}. Check the path and its permissions.")
    else:
        yield from _unpack(label, path.name, content, 0, _Quota())


def extract(path: Path, scratch: Path) -> Path | None:
    """Take one layer of packing off a file too large for memory, into `scratch`. None if it is not packed."""
    quota = _Quota(shutil.disk_usage(scratch).free // 2, math.inf, "half the free space of the temporary folder")
    try:
        with path.open("rb") as stream:
            if (members := _members(stream, quota)) is None:
                return None
            home = Path(tempfile.mkdtemp(dir=scratch), "content")
            for name, opener in members:
                target = home.joinpath(*(part for part in name.split("/") if part != ".."))
                target.parent.mkdir(parents=True, exist_ok=True)
                with opener() as packed, target.open("wb") as plain:
                    while block := packed.read(1 << 24):
                        quota.use(plain.write(block))
    except _DAMAGE as error:
        raise _damaged(error) from None
    return home


def _unpack(label: str, name: str, content: bytes, layers: int, quota: _Quota) -> Iterator[Unpacked]:
    try:
        _check_size(len(content))
        if layers > MAX_LAYERS:
            raise InputError(f"packed more than {MAX_LAYERS} layers deep. Unpack it first.")
        if (members := _members(io.BytesIO(content), quota)) is None:
            yield label, Document(name, content)
            return
        paths = [(PurePosixPath(member), opener) for member, opener in sorted(members, key=lambda each: each[0])]
        wanted = [each for each in paths if all(p == ".." or _is_data(p, f"{label}/{each[0]}") for p in each[0].parts)]
        if not wanted:
            raise InputError("the archive holds no data files.")
        for path, opener in wanted:
            where = f"{label}/{path}" if path.name else label
            try:
                with opener() as stream:
                    quota.use(len(inner := stream.read(MAX_BYTES + 1)))  # no further than shows that it is too large
            except _DAMAGE as error:
                yield where, _damaged(error)
            else:
                inner_name = path.name or re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)
                yield from _unpack(where, inner_name, inner, layers + 1, quota)
    except InputError as error:
        if layers and quota.exceeded:
            raise  # stops the whole archive, which is reported once
        yield label, error
    except _DAMAGE as error:
        yield label, _damaged(error)


def _members(stream: BinaryIO, quota: _Quota) -> list[tuple[str, Callable[[], Any]]] | None:
    """The files of an archive, each with a way to open it. Compression is an archive of one file with no name."""
    start = stream.read(262)
    stream.seek(0)
    members: list[tuple[str, Callable[[], Any]]]
    if opener := next((opener for magic, opener in _COMPRESSIONS.items() if start.startswith(magic)), None):
        return [("", partial(opener, stream))]
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = ZipFile(stream)
        entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
        size = sum(entry.file_size for entry in entries)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            _check_size(size)
            return None  # a spreadsheet, which is a zip only in form
        quota.use(size if size > quota.size else 0)  # refuse at once what is declared too large
        members = [(entry.filename, partial(archive.open, entry)) for entry in entries]
    elif start[257:] == b"ustar":
        tar = tarfile.TarFile(fileobj=stream)
        members = [(entry.name, partial(tar.extractfile, entry)) for entry in tar if entry.isfile()]
    else:
        return None
    quota.use(0, len(members))
    return members


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES >> 20} MB unpacked. Split it into smaller files.")


def _damaged(error: Exception) -> InputError:
    return InputError(f"cut off or damaged: cannot unpack it ({error}). Get the file again.")


def _is_data(name: str, label: object) -> bool:
    if _NOT_DATA.search(name):
        log.info("%s: skipped, as not data", label)
        return False
    return True


def _unreadable(error: OSError) -> None:
    raise InputError(f"cannot list {error.filename} ({error.strerror}). Check its permissions.")
