"""What an ingest did."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from waveforge.errors import InputError, WaveforgeError
from waveforge.plugin.addresses import redacted, scrubbed
from waveforge.plugin.text import printable
from waveforge.store import Merged
from waveforge.store.guidance.merge import GuidanceMerged


@dataclass(frozen=True)
class StationRead:
    """`readings` counts the distinct times with a wave height above 0. `first` and `last` are of any row."""

    station: str
    rows: int
    readings: int
    first: str
    last: str
    variables: list[str]


@dataclass(frozen=True)
class RunsRead:
    """`first` and `last` are issue times. `distance_km` is from the station to the model's point, if both are known."""

    guidance: str
    station: str
    runs: int
    first: str
    last: str
    longest_lead_hours: float
    variables: list[str]
    distance_km: float | None


@dataclass(frozen=True)
class FileRead:
    file: str
    reader: str
    notes: list[str]
    warnings: list[str]
    stations: list[StationRead]
    guidance: list[RunsRead] = field(default_factory=list)


@dataclass
class Change:
    station: str
    rows_added: int = 0
    values_changed: int = 0
    position: tuple[float, float] | None = None
    """Only if this ingest set or moved it."""
    flags_changed: int = 0
    relabelled: int = 0
    rows_removed: int = 0
    reread: list[str] = field(default_factory=list)
    """These four are as in the store's `Merged`."""

    def add(self, merged: Merged) -> None:
        """Count in one more commit."""
        for name in ("rows_added", "values_changed", "flags_changed", "relabelled", "rows_removed", "reread"):
            setattr(self, name, getattr(self, name) + getattr(merged, name))


@dataclass(frozen=True)
class Refusal:
    file: str
    error: str
    exit_code: int


@dataclass
class Summary:
    store: str
    dry_run: bool
    files: list[FileRead] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    hindcasts: list[dict[str, Any]] = field(default_factory=list)
    refused: list[Refusal] = field(default_factory=list)
    guidance: list[GuidanceMerged] = field(default_factory=list)

    def refuse(self, file: str, error: WaveforgeError) -> None:
        """Record that a file or source was refused."""
        file, reason = redacted(file), printable(scrubbed(str(error).replace(file, redacted(file))))
        self.refused.append(
            Refusal(file, reason if reason.startswith(f"{file}:") else f"{file}: {reason}", error.exit_code)
        )

    @property
    def exit_code(self) -> int:
        return exit_code_of(refusal.exit_code for refusal in self.refused)


def exit_code_of(failures: Iterable[int]) -> int:
    """One code for several. Bad input comes first, because trying again will not fix it."""
    codes = list(failures)
    return InputError.exit_code if InputError.exit_code in codes else min(codes, default=0)
