"""Forward selection of other stations' series, by what each adds to a linear model. The core and a selector share it.

Each candidate is cut down to its innovation: the part of it that the inputs chosen so far do not predict, and 0 while
it is silent. So a copy of an input gains nothing, and a station that is often out gains only where it reports.
"""

from collections.abc import Callable, Collection, Iterable
from copy import copy
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice

import numpy as np

from waveforge.ocean.series import station_of, variable_of
from waveforge.plugin.gaps import SILENT_AFTER
from waveforge.plugin.samples import Task

Candidate = tuple[str, np.ndarray, np.ndarray]
"""A series' label, its ascending times and its values. A direction is in degrees."""

HOUR = np.timedelta64(3600, "s")
MIN_DAYS, MIN_ROWS = 80, 120
ROWS, FOLDS, LEADS = 4200, 12, 8
EDGES = (0, 1, 3, 7, 14, 26, 48)
"""Hours before the origin, between which a candidate is averaged."""
OWN_EDGES = (0, 1, 2, 4, 7, 11, 16, 24, 36, 48, 96, 240, 720)
WIDTH = len(EDGES) - 1
BATCH, SHORTLIST = 64, 192
PENALTY = 0.003
"""For each row, on features with a variance of 1."""
CLIP = 4.0
"""Standard deviations beyond which a spike has no further say."""
MIN_GAIN, MIN_TOTAL_GAIN = 0.001, 0.015
FIRST_T, LATER_T = 2.0, 0.5
"""The standard errors by which a gain must pass 0."""


@dataclass(frozen=True)
class Choice:
    """Gains are the shares by which the cross-validated RMSE falls, given the choices before this one."""

    series: str
    gain: float
    lead_hours: float
    """Where it gains most."""
    gain_at_lead: float


class NeighbourSearch:
    """A search for the series that improve a forecast. Make one, `offer` it candidates, and `choose`.

    Parameters
    ----------
    task
        The problem to solve.
    origins
        (origin,) datetime64 of the training period.
    targets
        A function from some rows of `origins` to their (origin, lead, target) observations.
    given
        The series that the model gets in any case, each as its label, its ascending times and its values.
    """

    def __init__(
        self, task: Task, origins: np.ndarray, targets: Callable[[np.ndarray], np.ndarray], given: Iterable[Candidate]
    ) -> None:
        """`targets` gives (origin, lead, target) for some rows of `origins`. The model gets `given` in any case."""
        self._task = task
        count = min(ROWS, len(origins)) // FOLDS * FOLDS
        rows = np.linspace(0, len(origins) - 1, count).astype(int)
        self._origins = origins[rows]
        self._labels: list[str] = []
        self._pool, self._seen = np.empty((0, WIDTH, count), np.float32), np.empty((0, count), bool)
        self._errors: np.ndarray
        """(output, row) errors of the model so far."""
        self._set_outputs(targets(rows))
        self._inputs = [self._own_features(given)]
        """(feature, row) blocks that are in the model."""
        _residualise(self._errors[:, None], self._observed, self._inputs[0], 1e-4)
        spread = np.sqrt((self._errors**2).sum(axis=1, keepdims=True) / self._observed.sum(axis=1, keepdims=True))
        self._errors = self._errors.clip(-CLIP * spread, CLIP * spread).astype(np.float32)

    @staticmethod
    def possible(origins: np.ndarray) -> bool:
        """Return whether a record with these `origins` is long enough to tell a neighbour from chance."""
        return len(np.unique(origins.astype("datetime64[D]"))) >= MIN_DAYS and len(origins) >= MIN_ROWS

    def offer(self, candidates: Iterable[Candidate]) -> None:
        """Add candidates. Each is summarised as it comes and only the most promising are kept, so there may be many.

        Parameters
        ----------
        candidates
            For each series its label, its ascending times and its values. A direction is in degrees.
        """
        summaries = ((label, *self._features(label, times, values, self._edges)) for label, times, values in candidates)
        while batch := list(islice(summaries, BATCH)):
            labels, features, seen = (list(each) for each in zip(*batch))
            new, reporting = np.stack(features), np.stack(seen)
            for block in self._inputs:
                _residualise(new, reporting, block, 1e-4)
            self._labels += labels
            self._pool, self._seen = np.concatenate([self._pool, new]), np.concatenate([self._seen, reporting])
            if len(self._labels) > SHORTLIST:
                self._keep(np.sort(np.argsort(-self._gains().sum(axis=(1, 2)), kind="stable")[:SHORTLIST]))

    def for_target(self, series: str) -> "NeighbourSearch":
        """Return a search for the one target `series`, among the candidates so far.

        The work of reading and summarising the candidates is then shared between targets.
        """
        search = copy(self)
        own = np.tile([each.series == series for each in self._task.targets], len(self._lead_hours))
        search._errors, search._observed, search._inputs = self._errors[own], self._observed[own], self._inputs.copy()
        search._keep(np.flatnonzero(search._gains().sum(axis=(1, 2)) > 0) if self._labels else np.arange(0))
        return search

    def choose(
        self,
        stations: int,
        more: Callable[[str], Iterable[Candidate]] = lambda _: (),
        taken: Collection[str] = (),
    ) -> list[Choice]:
        """Choose among the candidates.

        Parameters
        ----------
        stations
            The most stations to take series from.
        more
            A function from a station to its further series, which are offered once it has been chosen.
        taken
            Stations that already count toward the limit.

        Returns
        -------
        choices
            Each `series` with its `gain` in RMSE, best first. There are none unless the gain is clear.
        """
        chosen: list[Choice] = []
        places: set[str] = set()
        self._limit(set(taken), stations)
        while self._labels and len(chosen) < 2 * stations:
            choices, total, standard_error = self._judged()
            clear = (_rmse_gain(total) >= MIN_GAIN) & (total >= (LATER_T if chosen else FIRST_T) * standard_error)
            if not clear.any():
                break
            best = int(np.where(clear, total - standard_error, -np.inf).argmax())
            chosen.append(choices[best])
            self._add(best, total > 0)
            if (station := station_of(chosen[-1].series)) not in places:
                places.add(station)
                self.offer(more(station))
            self._limit({*places, *taken}, stations)
        return chosen if 1 - np.prod([1 - each.gain for each in chosen]) >= MIN_TOTAL_GAIN else []

    def rank(self) -> list[Choice]:
        """Return the candidates that clearly help, best first, each with the `gain` that it gives by itself."""
        if not self._labels:
            return []
        choices, total, standard_error = self._judged()
        clear = (_rmse_gain(total) >= MIN_TOTAL_GAIN) & (total >= LATER_T * standard_error)
        return [choices[each] for each in np.argsort(-total, kind="stable") if clear[each]]

    def _judged(self) -> tuple[list[Choice], np.ndarray, np.ndarray]:
        """Each candidate as the next choice, its (candidate,) share of the squared error, and that share's error."""
        gains, squares = self._gains(), (self._errors**2).sum(axis=1, dtype=float) + 1e-12
        by_fold = gains.sum(axis=2) / squares.sum()  # (candidate, fold)
        total, by_lead = by_fold.sum(axis=1), _rmse_gain(self._by_lead(gains.sum(axis=1)) / self._by_lead(squares))
        columns = _rmse_gain(total), self._lead_hours[by_lead.argmax(axis=1)], by_lead.max(axis=1)
        choices = [Choice(label, *row) for label, row in zip(self._labels, np.column_stack(columns).tolist())]
        return choices, total, by_fold.std(axis=1, ddof=1) * np.sqrt(FOLDS)

    @property
    def _edges(self) -> np.ndarray:
        later = self._task.ahead * self._task.step / timedelta(hours=1)
        return np.array((-later, -later / 3, 0, 1, 3, 9, 24) if later else EDGES)

    def _set_outputs(self, targets: np.ndarray) -> None:
        """A few leads stand for the horizon, each weighted by the leads nearest to it. Targets count equally."""
        counts = (~np.isnan(targets)).sum(axis=0).max(axis=1)
        usable = np.flatnonzero(counts >= counts.max() / 2)
        picks = np.unique((np.linspace(0.15, 1, LEADS) ** 2 * (len(usable) - 1)).round().astype(int))
        weights = np.bincount(np.abs(np.arange(len(usable))[:, None] - picks).argmin(axis=1)) / len(usable)
        self._lead_hours = np.array(self._task.leads)[usable[picks]] * (self._task.step / timedelta(hours=1))
        y = targets[:, usable[picks]].transpose(1, 2, 0)  # (lead, target, row)
        y = np.where(np.array([[each.positive] for each in self._task.targets]), np.sqrt(np.abs(y)), y)
        self._observed = ~np.isnan(y := y.reshape(-1, y.shape[-1]))
        scale = np.sqrt(weights).repeat(len(self._task.targets))[:, None]
        self._errors = (_standardised(y, self._observed, np.inf) * scale).astype(np.float32)
        self._observed[~self._observed.any(axis=1), 0] = True  # a target without readings has no errors either

    def _by_lead(self, by_output: np.ndarray) -> np.ndarray:
        return by_output.reshape(*by_output.shape[:-1], len(self._lead_hours), -1).sum(axis=-1)

    def _own_features(self, given: Iterable[Candidate]) -> np.ndarray:
        """A constant, the time of day and of year, and the given series: what a neighbour must improve on."""
        days = (self._origins - self._origins[0]) / (24 * HOUR)
        phases = 2 * np.pi * days / np.array([[1], [365.25]] if days[-1] > 330 else [[1]])
        targets = {each.series for each in self._task.targets}
        own = [self._features(*each, np.array(OWN_EDGES if each[0] in targets else EDGES))[0] for each in given]
        return np.vstack([np.ones(len(days)), np.sin(phases), np.cos(phases), *own], dtype=np.float32)

    def _features(
        self, label: str, times: np.ndarray, values: np.ndarray, hours: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(feature, row) standardised means between the `hours`, and (row,) whether the series is reporting."""
        if not len(times):
            return np.zeros((len(hours) - 1, len(self._origins)), np.float32), np.zeros(len(self._origins), bool)
        kind = variable_of(label).kind
        parts = [np.sqrt(np.abs(values)) if kind == "positive" else values]
        if kind == "angle":
            parts, hours = [np.sin(np.deg2rad(values)), np.cos(np.deg2rad(values))], hours[::2]
        stretch = np.where(hours > 0, max(1, self._task.step / timedelta(hours=3)), 1)
        edges = self._origins - (hours * stretch * HOUR)[:, None]
        ends = np.searchsorted(times.astype(edges.dtype, copy=False).view(np.int64), edges.view(np.int64), "right")
        silence = np.timedelta64(max(SILENT_AFTER, self._task.step))
        seen = (ends[0] > 0) & (self._origins - times[ends[0] - 1] <= silence)
        high = ends[:-1].clip(1)
        low = np.minimum(ends[1:], high - 1)  # a span without a reading takes the one before it
        sums = [np.concatenate([[0], np.cumsum(part, dtype=float)]) for part in parts]
        return _standardised(np.vstack([(each[high] - each[low]) / (high - low) for each in sums]), seen, CLIP), seen

    def _gains(self) -> np.ndarray:
        """(candidate, fold, output) fall in the squared error of each fold, with slopes from the other folds."""
        z = self._pool.reshape(len(self._pool), WIDTH, FOLDS, -1).transpose(0, 2, 1, 3)
        errors = self._errors.reshape(len(self._errors), FOLDS, -1).transpose(1, 2, 0)
        ztz, zte = (z @ z.swapaxes(2, 3)).astype(float), (z @ errors).astype(float)
        others = [each.sum(axis=1, keepdims=True) - each for each in (ztz, zte)]
        slopes = np.linalg.solve(others[0] + PENALTY * len(self._origins) * np.eye(WIDTH), others[1])
        return (slopes * (2 * zte - ztz @ slopes)).sum(axis=2)  # |e|² − |e − Zb|² = bᵀ(2 Zᵀe − ZᵀZ b)

    def _add(self, best: int, promising: np.ndarray) -> None:
        self._inputs.append(block := self._pool[best].copy())
        self._keep(np.flatnonzero(promising & (np.arange(len(promising)) != best)))
        _residualise(self._errors[:, None], self._observed, block, PENALTY)
        _residualise(self._pool, self._seen, block, 1e-4)

    def _limit(self, places: set[str], most: int) -> None:
        """Once the `most` stations have been chosen, keep only the candidates that are at those."""
        if len(places) >= most:
            self._keep(np.flatnonzero([station_of(label) in places for label in self._labels]))

    def _keep(self, rows: np.ndarray) -> None:
        self._labels, self._pool, self._seen = [self._labels[row] for row in rows], self._pool[rows], self._seen[rows]


def _standardised(values: np.ndarray, seen: np.ndarray, limit: float) -> np.ndarray:
    """(feature, row) with a mean of 0 and a variance of 1 where it is `seen`, and 0 elsewhere."""
    count = np.maximum(seen.sum(axis=-1, keepdims=True), 1)
    values = np.where(seen, values, 0)
    centred = (values - values.sum(axis=1, keepdims=True) / count) * seen
    spread = np.sqrt((centred**2).sum(axis=1, keepdims=True) / count)
    return (centred / np.where(spread > 1e-5, spread, np.inf)).clip(-limit, limit).astype(np.float32)


def _residualise(z: np.ndarray, seen: np.ndarray, x: np.ndarray, penalty: float) -> None:
    """Take from each (feature, row) of `z`, in place, its ridge regression on `x` over the rows where it is `seen`."""
    whole = (x @ x.T).astype(float) + penalty * x.shape[1] * np.eye(len(x))
    for features, rows in zip(z, seen):
        unseen = x[:, ~rows]
        slopes = np.linalg.solve(whole - unseen @ unseen.T, x @ features.T).astype(np.float32)
        features -= (slopes.T @ x) * rows


def _rmse_gain(share: np.ndarray) -> np.ndarray:
    """From a share of the squared error to one of its root."""
    return 1 - np.sqrt(np.maximum(1 - share, 0))
