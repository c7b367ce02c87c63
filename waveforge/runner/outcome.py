"""What `run` and `backtest` return for a recipe: where its files are, and their content as Python objects."""

import io
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from waveforge.errors import StaleDataError, WaveforgeError
from waveforge.feedback import log
from waveforge.jobs.protocol import JobResult
from waveforge.recipe import Recipe
from waveforge.results.writers import plain
from waveforge.runner.plan import PlannedJob
from waveforge.runner.result import JobView, JobViews
from waveforge.store import Store


@dataclass(frozen=True)
class Outcome(JobView):
    """One recipe's, or one fleet station's, result."""

    name: str
    """The job's name."""
    out: Path
    """The folder that holds its files."""
    error: str | None = None
    """Why the job has no result. None if it has one."""
    exit_code: int = 0
    """What the command would exit with for this job alone."""
    _: KW_ONLY
    _job: PlannedJob | None = field(default=None, repr=False, compare=False)
    _files: Mapping[str, bytes | None] = field(default_factory=dict, repr=False, compare=False)
    """By name, each file's content, or None if it is left on disk."""
    _contents: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """What was kept of the job as it is, whether or not it was written."""
    _record: bytes | None = field(default=None, repr=False, compare=False)
    """run.json, compressed since a fleet holds thousands."""
    _written: tuple[int, int] | None = field(default=None, repr=False, compare=False)

    @classmethod
    def published(cls, job: PlannedJob, result: JobResult, keep: bool) -> "Outcome":
        """Make the outcome of a job whose files are in place.

        Parameters
        ----------
        job
            The job as it was planned.
        result
            What it gave.
        keep
            Hold the files in memory, so that a later job in that folder cannot change this outcome.

        Returns
        -------
        outcome
            With no error.
        """
        files = result.files if keep else dict.fromkeys(result.files)
        record = zlib.compress(json.dumps(plain(result.record)).encode(), 1)
        return cls(
            job.name,
            job.out,
            _job=job,
            _files=files,
            _contents=result.contents if keep else {},
            _record=record,
            _written=_version(job.out),
        )

    @property
    def record(self) -> dict[str, Any]:
        """The content of run.json."""
        if self.error:
            raise _failure(f"{self.name} has no result: {self.error}", self.exit_code)
        return json.loads(zlib.decompress(self._record) if self._record else (self.out / "run.json").read_bytes())

    @property
    def status(self) -> str:
        """One of "done", "degraded", "stale" and "failed". A stale job has an `error` if `max_age` stopped it."""
        return status_of(self.exit_code, {} if self.error else self.record)

    def _content(self, file: str) -> Any:
        import netCDF4

        if file in self._contents:
            return self._contents[file]
        if not (file in self._files if self._files else (self.out / file).exists()):
            return None
        if (content := self._files.get(file)) is None:
            content = (self.out / file).read_bytes()
            if self._written not in (None, _version(self.out)):
                raise WaveforgeError(f"{self.out}: a later job has replaced these results. Give each its own `out`.")
        if file.endswith(".csv"):
            text = dict.fromkeys(["station", "lead", "model", "guidance", "window", "operation", "limited_by"], str)
            return pd.read_csv(io.BytesIO(content), dtype=text, keep_default_na=False, na_values=[""])
        with netCDF4.Dataset("in-memory", memory=content) as opened:
            dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(opened), decode_timedelta=False).load()
        dataset.set_close(None)
        return dataset

    def _source(self) -> tuple[Recipe, Store] | None:
        return (self._job.recipe, self._job.store) if self._job else None

    def _repr_html_(self) -> Any:
        return None if self.error else super()._repr_html_()


def _version(folder: Path) -> tuple[int, int]:
    status = (folder / "run.json").stat()
    return status.st_ino, status.st_mtime_ns


def _failure(message: str, exit_code: int) -> WaveforgeError:
    error = WaveforgeError(message)
    error.exit_code = exit_code
    return error


def status_of(exit_code: int, record: Mapping[str, Any]) -> str:
    """A job's status, from its exit code and its run.json."""
    if exit_code == StaleDataError.exit_code or record.get("stale"):
        return "stale"
    return "failed" if exit_code else "degraded" if record.get("warnings") else "done"


class Outcomes(JobViews, list[Outcome]):
    """The outcome of each of a command's jobs."""

    index_page: Path | None = None
    """The page that lists them, if there are several or a fleet."""

    @property
    def failures(self) -> dict[str, str]:  # type: ignore[override]
        """The error of each job that failed, by its name."""
        return {outcome.name: outcome.error for outcome in self if outcome.error}

    def raise_failures(self) -> None:
        """Log each failure, and end with one error. Its exit code is the failures' own if they agree, else 1."""
        failed = [outcome for outcome in self if outcome.error]
        for outcome in failed:
            log.error("%s: %s", outcome.name, outcome.error)
        if failed:
            codes = {outcome.exit_code for outcome in failed}
            raise _failure(f"{len(failed)} of {len(self)} jobs failed.", codes.pop() if len(codes) == 1 else 1)

    def _done(self) -> Sequence[JobView]:
        if not (done := [outcome for outcome in self if not outcome.error]):
            self.raise_failures()
        if self.failures:
            log.warning("%s failed, and left out.", ", ".join(self.failures))
        return done

    def _names(self) -> list[str]:
        return [outcome.name for outcome in self]
