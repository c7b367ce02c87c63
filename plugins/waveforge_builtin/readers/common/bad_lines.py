"""The rule for lines that cannot be read: a few are skipped by number, and many refuse the file."""

import re
from collections.abc import Iterable

from waveforge.plugin import InputError
from waveforge.plugin.reading import Document, printable

MAX_COLUMNS = 2_000
_FEW, _FEW_SHARE, _NAMED = 3, 0.02, 10


class BadLines:
    def __init__(self) -> None:
        self.reasons: dict[int, str] = {}
        self._advice: dict[int, str] = {}

    def add(self, line: int, reason: str, advice: str = "") -> None:
        """Note why a line cannot be read, and what to do if most lines are like it. Its first reason is kept."""
        self.reasons.setdefault(int(line), reason)
        self._advice.setdefault(int(line), advice)

    def report(self, document: Document, good: int) -> None:
        """Warn or refuse, now that `good` lines are known to be valid."""
        lines = sorted(self.reasons)
        if not lines:
            return
        first = f"line {lines[0]}: {self.reasons[lines[0]]}"
        total = good + len(lines)
        if are_many(len(lines), good):
            # Where most lines fail, the file is more likely misunderstood than damaged.
            advice = (self._advice[lines[0]] if len(lines) > good else "") or "Correct or delete those lines."
            raise InputError(f"{first}. {len(lines):,} of {total:,} lines cannot be read. {advice}")
        if len(lines) == 1:
            document.warnings.append(f"skipped {first}.")
        else:
            listed = ", ".join(map(str, lines[:_NAMED])) + (", ..." if len(lines) > _NAMED else "")
            document.warnings.append(f"skipped {len(lines):,} damaged lines: {listed} ({first}).")


def are_many(bad: int, good: int) -> bool:
    """Whether so many lines or cells cannot be put down to stray damage."""
    return bad > max(min(_FEW, good), _FEW_SHARE * (good + bad))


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


def inventory(samples: Iterable[tuple[str, str]], most: int = 40) -> str:
    """Columns or variables, each with a sample value, for a message."""
    pairs = list(samples)
    shown = [f"{printable(name[:80])} = {quoted(sample)[1:-1] or 'empty'}" for name, sample in pairs[:most]]
    return "; ".join(shown) + (f" and {len(pairs) - most} more" if len(pairs) > most else "")


def column_option(role: str, text: str) -> str:
    """The option as it is typed at a shell."""
    plain = re.fullmatch(r"[\w.:,/+-]*", text)
    return f"--column {role}={text}" if plain else "--column '{}={}'".format(role, text.replace("'", "'\\''"))
