"""The rule for lines that cannot be read: a few are skipped by number, and many refuse the file."""

from waveforge.plugin import InputError
from waveforge.plugin.reading import Document, printable

MAX_COLUMNS = 2_000
_FEW, _FEW_SHARE, _NAMED = 3, 0.02, 10


class BadLines:
    def __init__(self) -> None:
        self.reasons: dict[int, str] = {}

    def add(self, line: int, reason: str) -> None:
        """Note why a line cannot be read. Its first reason is kept."""
        self.reasons.setdefault(int(line), reason)

    def report(self, document: Document, good: int) -> None:
        """Warn or refuse, now that `good` lines are known to be valid."""
        lines = sorted(self.reasons)
        if not lines:
            return
        first = f"line {lines[0]}: {self.reasons[lines[0]]}"
        total = good + len(lines)
        if len(lines) > max(min(_FEW, good), _FEW_SHARE * total):
            raise InputError(f"{first}. {len(lines):,} of {total:,} lines cannot be read. Repair the file.")
        if len(lines) == 1:
            document.warnings.append(f"skipped {first}.")
        else:
            listed = ", ".join(map(str, lines[:_NAMED])) + (", ..." if len(lines) > _NAMED else "")
            document.warnings.append(f"skipped {len(lines):,} damaged lines: {listed} ({first}).")


def cut_off(line: int) -> InputError:
    """The error for a file that ends inside a line."""
    return InputError(f"cut off in the middle of line {line}. Get the file again, or delete that line.")


def check_width(columns: int) -> None:
    """Refuse a table with too many columns."""
    if columns > MAX_COLUMNS:
        raise InputError(f"{columns:,} columns are more than the limit of {MAX_COLUMNS:,}. Remove those not needed.")


def quoted(text: str) -> str:
    """A piece of a file, short and printable enough for a one-line message."""
    return f'"{printable(text[:40])}{"..." if len(text) > 40 else ""}"'


def listing(names: list[str], most: int = 12) -> str:
    """The first few names, for a message."""
    shown = ", ".join(quoted(name)[1:-1] for name in names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown
