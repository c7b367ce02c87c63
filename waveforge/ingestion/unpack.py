"""From a path to the files behind it: folders, zip and tar archives, and gzip, bzip2 and xz compression."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from waveforge.errors import InputError
from waveforge.feedback import log
from waveforge.plugin.reading import MAX_BYTES, Document

MAX_LAYERS = 4
MAX_MEMBERS = 10_000
MAX_ARCHIVE_BYTES = 4 * MAX_BYTES

_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
# zipfile raises NotImplementedError, RuntimeError and ValueError for damaged or encrypted headers.
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)
_NOT_DATA = re.compile(
    r"^(\.|~\$|__macosx$|thumbs\.db$|desktop\.ini$)|(^|[^a-z])(read_?me|licen[cs]e|copying)([^a-z]|$)"
    r"|\.(md|rst|toml|pdf|docx?|png|jpe?g|svg|py|ipynb|sh|md5|sha256)$|\.zarr(\.|$)",
    re.IGNORECASE,
)

Unpacked = tuple[str, Document | InputError]
"""What to call a file in messages, and its content or the reason that there is none."""


@dataclass
class _Allowance:
    """What is left for one file on disk to unpack into, however its archives are nested."""

    size: int = MAX_ARCHIVE_BYTES
    members: int = MAX_MEMBERS

    @property
    def spent(self) -> bool:
        return self.size < 0 or self.members < 0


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
        yield from _peel(label, path.name, content, 0, _Allowance())


def _peel(label: str, name: str, content: bytes, layers: int, allowance: _Allowance) -> Iterator[Unpacked]:
    try:
        _check_size(len(content))
        if layers > MAX_LAYERS:
            raise InputError(f"packed more than {MAX_LAYERS} layers deep. Unpack it first.")
        opener = next((opener for magic, opener in _COMPRESSIONS.items() if content.startswith(magic)), None)
        if opener:
            inner = _take(partial(opener, io.BytesIO(content)), allowance)
            yield from _peel(label, re.sub(r"(?i)\.(gz|bz2|xz)$", "", name), inner, layers + 1, allowance)
        elif (members := _members(content, allowance)) is not None:
            yield from _each_member(label, members, layers + 1, allowance)
        else:
            yield label, Document(name, content)
    except InputError as error:
        if layers and allowance.spent:
            raise  # stops the whole archive, which is reported once
        yield label, error
    except _DAMAGE as error:
        yield label, _damaged(error)


def _each_member(
    label: str, members: list[tuple[str, Callable[[], Any]]], layers: int, allowance: _Allowance
) -> Iterator[Unpacked]:
    wanted = [
        (name, opener)
        for name, opener in members
        if all(part == ".." or _is_data(part, f"{label}/{name}") for part in PurePosixPath(name).parts)
    ]
    if not wanted:
        raise InputError("the archive holds no data files.")
    for name, opener in sorted(wanted, key=lambda member: member[0]):
        try:
            content = _take(opener, allowance)
        except _DAMAGE as error:
            yield f"{label}/{name}", _damaged(error)
        else:
            yield from _peel(f"{label}/{name}", PurePosixPath(name).name, content, layers, allowance)


def _members(content: bytes, allowance: _Allowance) -> list[tuple[str, Callable[[], Any]]] | None:
    """The regular files of an archive, each with a way to open it. None if this is no archive."""
    members: list[tuple[str, Callable[[], Any]]]
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = zipfile.ZipFile(io.BytesIO(content))
        entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
        size = sum(entry.file_size for entry in entries)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            _check_size(size)
            return None  # a spreadsheet, which is a zip only in form
        if size > allowance.size:
            allowance.size = -1
            raise _too_much()
        members = [(entry.filename, partial(archive.open, entry)) for entry in entries]
    elif content[257:262] == b"ustar":
        tar = tarfile.TarFile(fileobj=io.BytesIO(content))
        members = [(entry.name, partial(tar.extractfile, entry)) for entry in tar if entry.isfile()]
    else:
        return None
    allowance.members -= len(members)
    if allowance.spent:
        raise _too_much()
    return members


def _take(opener: Callable[[], Any], allowance: _Allowance) -> bytes:
    """Read no further than shows that the limit is passed."""
    with opener() as stream:
        content = stream.read(MAX_BYTES + 1)
    allowance.size -= len(content)
    if allowance.spent:
        raise _too_much()
    return content


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES >> 20} MB unpacked. Split it into smaller files.")


def _too_much() -> InputError:
    limits = f"{MAX_ARCHIVE_BYTES >> 20} MB or {MAX_MEMBERS:,} files"
    return InputError(f"the archive unpacks to more than the limit of {limits}. Unpack it and ingest the folder.")


def _damaged(error: Exception) -> InputError:
    return InputError(f"cut off or damaged: cannot unpack it ({error}). Get the file again.")


def _is_data(name: str, label: object) -> bool:
    if _NOT_DATA.search(name):
        log.info("%s: skipped, as not data", label)
        return False
    return True


def _unreadable(error: OSError) -> None:
    raise InputError(f"cannot list {error.filename} ({error.strerror}). Check its permissions.")
