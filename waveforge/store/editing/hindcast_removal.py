"""Writing a hindcast again without some of its times or variables, a chunk at a time."""

import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
import zarr

from waveforge.errors import InputError, suggest
from waveforge.feedback import count, progress
from waveforge.ocean.variables import VARIABLES
from waveforge.store.disk import metadata
from waveforge.store.editing.edit_log import Edit
from waveforge.store.hindcasts.stored_fields import Hindcast
from waveforge.store.times import Span, iso_time


@dataclass(frozen=True)
class HindcastPart:
    """The `variables` at the times that are `inside`. A time goes if all its variables do, and the other way round."""

    hindcast: Hindcast
    time: np.ndarray
    inside: np.ndarray
    variables: list[str]
    every_variable: bool
    span: Span

    @classmethod
    def of(cls, hindcast: Hindcast, span: Span, variables: Sequence[str] | None) -> "HindcastPart":
        """The part that a user named, which must not be empty."""
        stored = [name for name in hindcast.arrays if name in VARIABLES]
        for name in set(variables or ()).difference(stored):
            raise InputError(f'--variables: no "{name}" in hindcast {hindcast.name}. {suggest(name, stored)}')
        with xr.open_dataset(hindcast.path, engine="zarr", consolidated=False) as data:
            time = data["time"].values.astype("M8[ns]")
        inside = np.zeros(len(time), bool)
        inside[span.rows(time)] = True
        if not inside.any():
            raise InputError(f"hindcast {hindcast.name} has no times{span}. See `waveforge stations {hindcast.name}`.")
        return cls(hindcast, time, inside, list(variables or stored), set(variables or stored) == set(stored), span)

    @property
    def is_whole(self) -> bool:
        """Whether nothing would be left."""
        return self.every_variable and bool(self.inside.all())

    def edit(self) -> Edit:
        """What removing it amounts to."""
        name, times = self.hindcast.name, int(self.inside.sum())
        what = "" if self.every_variable else f"{', '.join(self.variables)} at "
        summary = f"{what}{count(times, 'time')} of hindcast {name}{self.span}"
        return Edit(summary, [f"hindcasts/{name}"], times * self.every_variable)

    def write_rest(self, folder: Path) -> None:
        """Write the hindcast without this part, keeping its chunks' size and encoding."""
        old = self.hindcast.path
        kept = np.flatnonzero(~self.inside) if self.every_variable else np.arange(len(self.time))
        span = {"time_coverage_start": iso_time(self.time[kept[0]]), "time_coverage_end": iso_time(self.time[kept[-1]])}
        (folder / "zarr.json").write_bytes(metadata.dump(metadata.group(self.hindcast.attrs | span)))
        for name in self.hindcast.arrays:
            document = json.loads((old / name / "zarr.json").read_bytes())
            blanked = name in self.variables and not self.every_variable
            if blanked and self.inside.all():
                continue
            if (document.get("dimension_names") or [""])[0] != "time" or not (blanked or self.every_variable):
                shutil.copytree(old / name, folder / name)
                continue
            document["shape"][0] = len(kept)
            (folder / name).mkdir()
            (folder / name / "zarr.json").write_bytes(metadata.dump(document))
            source, target = zarr.open_array(old / name, mode="r"), zarr.open_array(folder / name, mode="r+")
            for start in progress(range(0, len(kept), size := target.chunks[0]), "Storing"):
                values = np.array(source.oindex[rows := kept[start : start + size]])
                if blanked:
                    values[self.inside[rows]] = np.nan
                target[start : start + size] = values
