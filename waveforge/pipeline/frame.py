"""Series on one regular time grid."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from waveforge.errors import InputError
from waveforge.ocean import angles
from waveforge.ocean.series import station_of, variable_of
from waveforge.plugin import SILENT_AFTER, Channel, previous_reading
from waveforge.store import Runs

if TYPE_CHECKING:
    from waveforge.diagnostics.disputes import Dispute

MAX_VALUES = 200_000_000
EPOCH = np.datetime64(0, "ns")

Readings = tuple[np.ndarray, np.ndarray]
"""Ascending times, and the usable values at them."""


def channels_of(series: Iterable[str]) -> tuple[Channel, ...]:
    """A channel for each series, and two for a direction."""
    channels: list[Channel] = []
    for label in series:
        station, variable = station_of(label), variable_of(label)
        parts = ("sin", "cos") if variable.kind == "angle" else ("",)
        channels += [Channel(station, variable.name, part, variable.kind == "positive") for part in parts]
    return tuple(channels)


def series_of(channels: Iterable[Channel]) -> list[str]:
    """The distinct series that the channels come from."""
    return list(dict.fromkeys(channel.series for channel in channels))


def to_channels(values: np.ndarray, series: Sequence[str]) -> np.ndarray:
    """From (..., series) to (..., channel), splitting directions."""
    columns: list[np.ndarray] = []
    for label, column in zip(series, np.moveaxis(values, -1, 0)):
        columns += angles.to_vector(column) if variable_of(label).kind == "angle" else [column]
    return np.stack(columns, axis=-1)


def to_series(values: np.ndarray, series: Sequence[str]) -> np.ndarray:
    """From (..., channel) to (..., series), joining directions and keeping to the physical ranges."""
    columns = iter(np.moveaxis(values, -1, 0))
    joined = []
    for variable in map(variable_of, series):
        column = next(columns)
        joined.append(
            angles.from_vector(column, next(columns)) if variable.kind == "angle" else variable.confine(column)
        )
    return np.stack(joined, axis=-1)


def slot_of(times: Any, step: timedelta) -> Any:
    """The slot that each time falls in: the first grid time at or after it."""
    width = np.timedelta64(step, "ns")
    return EPOCH - (EPOCH - times) // width * width


def last_slot(time: Any, step: timedelta) -> np.datetime64:
    """The newest slot that is complete at `time`."""
    width = np.timedelta64(step, "ns")
    elapsed: Any = np.datetime64(time, "ns") - EPOCH
    return EPOCH + elapsed // width * width


def format_time(time: Any) -> str:
    """ISO 8601 in UTC, to the second."""
    return f"{np.datetime64(time, 's')}Z"


class Suspect(NamedTuple):
    """One series' suspect readings. Times are slots."""

    flagged: np.ndarray
    """Where the slot's reading is flagged suspect."""
    withheld: np.ndarray
    """Where it is kept from models."""
    replacements: np.ndarray
    """What those slots hold without it: an earlier reading of the same slot, or NaN."""
    stuck: list[tuple[Any, Any]]
    """When each flat line began, and when it was caught."""


@dataclass(frozen=True)
class Frame:
    start: np.datetime64
    step: timedelta
    series: tuple[str, ...]
    values: np.ndarray
    """(slot, series) float32. NaN is a gap."""
    runs: Mapping[str, Runs] = field(default_factory=dict)
    """By guidance series. They may be later than the slots, so only `GuidanceHistory` reads them."""
    now: np.datetime64 | None = None
    """In a run: the time up to which guidance is known."""
    suspect: Mapping[str, "Suspect"] = field(default_factory=dict)
    """By series, where it has suspect readings."""
    outages: tuple[str, ...] = ()
    """Series that windows are to lack, as they would in a real outage."""
    chunks: Mapping[str, list[Any]] = field(default_factory=dict)
    """By station, the store's checksums when the whole record was read."""
    edits: Mapping[str, list[Any]] = field(default_factory=dict)
    """What `SeriesSpec.edits` gives."""
    disputes: Sequence["Dispute"] = ()
    """The spans in which inputs disagreed. The values are as reported, and `diagnostics.disputed` leaves them out."""

    @classmethod
    def align(cls, readings: Mapping[str, Readings], step: timedelta, first: Any = None, last: Any = None) -> "Frame":
        """Give the slot at t the last reading in (t − step, t]. The grid spans the readings unless bounded."""
        slots = {label: slot_of(times, step) for label, (times, _) in readings.items()}
        present = [times for times in slots.values() if len(times)]
        if not present and (first is None or last is None):
            raise InputError(f"{', '.join(readings)}: no usable readings in that period. See `waveforge stations`.")
        first = min(times[0] for times in present) if first is None else first
        last = max(times[-1] for times in present) if last is None else last
        width = np.timedelta64(step, "ns")
        count = max(0, int((last - first) // width) + 1)
        if count * len(readings) > MAX_VALUES:
            raise InputError(
                f"{count:,} slots of {len(readings)} series is over the limit of {MAX_VALUES:,} values. "
                "Use a longer data.step or fewer inputs."
            )
        values = np.full((count, len(readings)), np.nan, np.float32, order="F")
        for column, (label, (_, numbers)) in enumerate(readings.items()):
            rows = (slots[label] - first) // width
            newest = np.diff(rows, append=count + rows[-1:]) != 0
            keep = newest & (rows >= 0) & (rows < count)
            values[rows[keep], column] = numbers[keep]
        return cls(first, step, tuple(readings), values)

    @property
    def times(self) -> np.ndarray:
        return self.start + np.arange(len(self.values)) * np.timedelta64(self.step, "ns")

    def rows(self, times: Any) -> Any:
        return (times - self.start) // np.timedelta64(self.step, "ns")

    def pick(self, series: Sequence[str]) -> "Frame":
        return replace(self, series=tuple(series), values=self.values[:, [self.series.index(name) for name in series]])

    def between(self, first: Any, last: Any) -> "Frame":
        """The slots from `first` to `last` inclusive; None leaves an end as it is."""
        low = 0 if first is None else max(0, int(self.rows(first)))
        high = None if last is None else max(0, int(self.rows(last)) + 1)
        return replace(self, start=self.start + low * np.timedelta64(self.step, "ns"), values=self.values[low:high])

    def screened(self) -> "Frame":
        """As models see it: without the readings that are withheld."""
        own = [(column, self.suspect[label]) for column, label in enumerate(self.series) if label in self.suspect]
        values = self.values.copy(order="K") if own else self.values
        for column, suspect in own:
            inside = ((rows := self.rows(suspect.withheld)) >= 0) & (rows < len(values))
            values[rows[inside], column] = suspect.replacements[inside]
        return replace(self, values=values)

    def observed(self) -> np.ndarray:
        """The times at which any series has a reading."""
        return self.times[~np.isnan(self.values).all(axis=1)]

    def ages(self, origins: np.ndarray) -> np.ndarray:
        """(origin, series) hours since the newest reading, and infinity where there has been none."""
        if not len(self.values):
            return np.full((len(origins), len(self.series)), np.inf)
        rows = self.rows(origins)
        previous = previous_reading(self.values[None])[0][rows.clip(0, len(self.values) - 1)]
        return np.where(previous < 0, np.inf, (rows[:, None] - previous) * (self.step / timedelta(hours=1)))

    def silent(self, origins: np.ndarray) -> np.ndarray:
        """(origin, series) where there has been no reading for `SILENT_AFTER`."""
        return self.ages(origins) > SILENT_AFTER / timedelta(hours=1)

    def ahead(self, origins: np.ndarray, leads: Sequence[int]) -> np.ndarray:
        """(origin, lead, series) readings that follow each origin; NaN outside the frame."""
        if len(leads) > 1 and (np.diff(leads) == 1).all():  # far quicker than an index for every value
            return np.ascontiguousarray(cut_windows(self.values, self.rows(origins) + leads[-1], len(leads)))
        return take_rows(self.values, self.rows(origins)[:, None] + np.asarray(leads))

    def describe(self) -> dict[str, Any]:
        """For run.json."""
        first, last = map(format_time, self.times[[0, -1]])
        return {"series": list(self.series), "first": first, "last": last, "fingerprint": self.fingerprint()}

    def to_dataset(self, components: Mapping[str, np.ndarray] | None = None) -> xr.Dataset:
        """`readings` (series, time) for a report, and if given the `components` (component, lag) of one window."""
        axes = {"series": list(self.series), "time": self.times}
        history = xr.Dataset({"readings": (tuple(axes), self.values.T)}, axes)
        if components:
            values = np.stack(list(components.values()))
            hours = np.arange(1 - values.shape[1], 1) * self.step.total_seconds() / 3600
            history["components"] = xr.DataArray(values, [("component", list(components)), ("lag", hours)])
        return history

    def fingerprint(self) -> str:
        """A digest of the values and their times."""
        digest = hashlib.sha256(f"{self.start} {self.step} {self.series}".encode())
        digest.update(self.values.tobytes(order="F"))
        for runs in self.runs.values():
            digest.update(np.nansum(runs.values[""][runs.available <= self.times[-1]], axis=1).tobytes())
        return digest.hexdigest()[:20]


def take_rows(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`values[rows]`, with NaN for rows that do not exist."""
    if not len(values):
        return np.full((*rows.shape, *values.shape[1:]), np.nan, np.float32)
    taken = values.take(rows, axis=0, mode="clip").astype(np.float32, copy=False)
    taken[(rows < 0) | (rows >= len(values))] = np.nan
    return taken


def cut_windows(values: np.ndarray, ends: np.ndarray, steps: int) -> np.ndarray:
    """From (slot, channel) values, a copy of the `steps` slots up to each row in `ends`: (window, lag, channel)."""
    if not len(ends):
        return np.empty((0, steps, values.shape[1]), np.float32)
    low, high = int(ends.min()) - steps + 1, int(ends.max()) + 1
    if high - low > len(ends) * steps:
        return take_rows(values, ends[:, None] + np.arange(1 - steps, 1))
    # Lags are contiguous in memory, which is the axis that plugins reduce over.
    span = np.ascontiguousarray(take_rows(values, np.arange(low, high)).T)
    view = np.lib.stride_tricks.sliding_window_view(span, steps, axis=1).transpose(1, 0, 2)
    return view[ends - ends.min()].transpose(0, 2, 1)
