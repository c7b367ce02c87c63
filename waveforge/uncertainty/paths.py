"""ε through time: whole blocks of a reconstruction's errors, laid end to end.

A forecast's residual blocks run over its leads. A reconstruction has one lead, so its blocks run over consecutive
slots instead. All series take the same block at the same time, and ε comes from the table that gives the quantiles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from waveforge.learning import CYCLES, harmonics, thin
from waveforge.ocean.series import variable_of
from waveforge.uncertainty.memory import Memory
from waveforge.uncertainty.residuals import SCORES, normal_scores, series_correlation

BLOCK, OVERLAP = timedelta(days=10), timedelta(hours=12)
"""A block holds a whole storm. The next one fades in over the overlap."""
STARTS, DRAWS, PRIOR_BLOCKS = 2000, 4096, 36
ERROR_MEMORY, WEATHER_MEMORY = Memory(0.75, 14.0), Memory(0.98, 36.0)
"""The priors, which are about what the heights of buoys that were rebuilt from a neighbour show."""
STORMY = ("hs", "hmax", "flux", "wspd", "gust")
"""The variables whose highest values are storms."""
FIT_PRIOR_STD = 0.4
"""How far a fit to no readings is taken to be off, in σ, in its mean, its slope and its yearly cycle."""
STORM_LEVEL, STORM_STD = 1.5, 0.6
"""Above this level the fit rests on a few storms, and its error grows by so many σ for each standard deviation."""
SCATTER_LEVELS, SCATTER_STD = (1.0, 2.5), np.array([1.0, 0.3])
"""Between these levels single storms scatter more, by so many σ for each standard deviation, below and above the
estimate. A storm at the inputs may miss the site. Chosen on twelve overlaps of one year, at eight sites."""


@dataclass(frozen=True)
class ErrorPaths:
    """What a held-out period showed of the errors' order in time."""

    scores: np.ndarray
    """(series, slot) normal scores of the standardised errors."""
    weather: np.ndarray
    """(series, slot) the standardised departures of the estimates from the season's mean, at the same times."""
    starts: np.ndarray
    """The slots at which a block may start."""
    memory: np.ndarray
    """(2, series, 2) the `Memory` of the errors and of the weather."""
    between_series: np.ndarray
    """(series, series) the correlation of the errors."""
    fit_roots: np.ndarray
    """(series, term, term) Cholesky factors of the covariance of the fit's own error, on `_fit_terms`."""
    stormy: np.ndarray
    """(series,) whether its highest values are storms."""

    @classmethod
    def fit(
        cls,
        series: Sequence[str],
        step: timedelta,
        times: np.ndarray,
        errors: np.ndarray,
        level: np.ndarray,
        departures: np.ndarray,
    ) -> "ErrorPaths":
        """From ascending `times` and (series, time) arrays, which have NaN where nothing is known.

        They are the standardised `errors`, the standardised `level` of the estimates, and the estimates' `departures`
        from any constant. Blocks that are drawn from the prior count as one block of the station's own.
        """
        rng, length, hours = np.random.default_rng(0), sum(_block_slots(step)), step / timedelta(hours=1)
        slots = (times - times[:1]) // np.timedelta64(step)
        own = int(slots.max(initial=-1)) + 1
        both = np.full((2, len(series), own + PRIOR_BLOCKS * length), np.nan)
        for row, (error, departure) in enumerate(zip(errors, departures)):
            seen = np.isfinite(error)
            both[0, row, slots[seen]] = _ranked(error[seen], np.ones(seen.sum()))
            both[1, row, slots[seen]] = _anomalies(times[seen], departure[seen])

        known = np.r_[0, np.isfinite(both[0, :, :own]).mean(axis=0).cumsum()]
        complete = (known[length:] - known[:-length]) / length
        whole = np.flatnonzero(complete >= max(0.8 * np.quantile(np.r_[complete[complete > 0], 0], 0.75), 1e-9))
        count = round(STARTS * len(whole) / (len(whole) + length))
        starts = np.r_[thin(whole, count), thin(own + np.arange((PRIOR_BLOCKS - 1) * length), STARTS - count)]

        days = len(times) * hours / 24
        between = series_correlation(series, both[0, :, :own], days)
        priors = ERROR_MEMORY, WEATHER_MEMORY
        memory = [[prior.updated(row, hours) for row in rows] for prior, rows in zip(priors, both)]
        for rows, memories in zip(both, memory):
            noise = np.linalg.cholesky(between) @ rng.standard_normal(rows.shape)
            rows[:] = [each.filled(row, white, hours) for each, row, white in zip(memories, rows, noise)]
        roots = [
            _fit_root(_fit_terms(times, own_level)[np.isfinite(error)], each.slots_per_independent(hours))
            for error, own_level, each in zip(errors, level, memory[0])
        ]
        # A slot near a gap lies in fewer blocks, so the scores are ranked again by how often each will be drawn.
        size = both.shape[-1] + 1
        uses = (np.bincount(starts, minlength=size) - np.bincount(starts + length, minlength=size)).cumsum()[:-1]
        scores, weather = both[..., (used := uses > 0)].astype(np.float32)
        scores[:] = [_ranked(row, uses[used]) for row in scores]
        stormy = np.array([variable_of(each).name in STORMY for each in series])
        return cls(scores, weather, (used.cumsum() - 1)[starts], np.array(memory), between, np.array(roots), stormy)

    def fit_errors(self, row: int, times: np.ndarray, level: np.ndarray) -> np.ndarray:
        """(time, term) one series' error of the fit, in σ, for a standard normal draw of each term."""
        storms = self.stormy[row] * STORM_STD * (level - STORM_LEVEL).clip(0)
        return np.column_stack([_fit_terms(times, level) @ self.fit_roots[row], storms]).astype(np.float32)

    def widening(self, row: int, times: np.ndarray, level: np.ndarray) -> np.ndarray:
        """(2, time) factors on one series' σ below and above, for the error of the fit and the scatter of storms."""
        scatter = self.stormy[row] * SCATTER_STD[:, None] * (level.clip(*SCATTER_LEVELS) - SCATTER_LEVELS[0])
        return np.sqrt((1 + (self.fit_errors(row, times, level) ** 2).sum(axis=1)) * (1 + scatter**2), dtype=np.float32)

    @classmethod
    def prior(cls, series: Sequence[str], step: timedelta) -> "ErrorPaths":
        """For places that have no errors of their own."""
        return cls.fit(series, step, np.empty(0, "M8[ns]"), *np.empty((3, len(series), 0)))


@dataclass(frozen=True)
class PathsAt:
    """The members' ε at some times. It depends on the time and the seed alone, so it can be made in any batches."""

    paths: ErrorPaths
    step: timedelta
    seed: int
    times: np.ndarray
    level: np.ndarray
    """(series, time) the standardised estimates."""
    informed: np.ndarray
    """(series, time) a: σ with every input reporting, as a share of σ."""

    def errors(self, row: int, rows: np.ndarray | slice, table: np.ndarray, count: int) -> np.ndarray:
        """(time, member) ε = a Q(z) + √(1 − a²) w, where Q is one series' (level,) `table`.

        z is a block's score, moved by the member's own error of the fit. What silent inputs leave unknown is weather,
        and no noise, so that share of the variance comes from the block's weather w.
        """
        times, share = self.times[rows], self.informed[row, rows, None]
        place, fading, earlier, angle = self._places(times, count)

        def laid(values: np.ndarray) -> np.ndarray:
            found = values[place]
            found[fading] = np.sin(angle) * found[fading] + np.cos(angle) * values[earlier]
            return found

        terms = self.paths.fit_errors(row, times, self.level[row, rows])
        variance = (terms**2).sum(axis=1, keepdims=True)
        draws = self._fit_draws(row, terms.shape[1] + 1, count)
        # σ is uncertain too: the error of its log is about half that of the mean.
        spread = np.exp(draws[-1] * self.paths.fit_roots[row, 0, 0] / 2)
        scores = (laid(self.paths.scores[row]) * spread + terms @ draws[:-1]) / np.sqrt(1 + variance)
        errors = np.interp(scores, SCORES, table).astype(np.float32)
        if (share < 1).any():
            errors = share * errors + np.sqrt(1 - share**2) * laid(self.paths.weather[row])
        return errors

    def _places(self, times: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
        """(time, member) slots of the blocks; and where one is fading in, the earlier block's slot and the angle."""
        (length, overlap), starts = _block_slots(self.step), self.paths.starts
        draws = np.random.default_rng(self.seed).random((count, DRAWS + 1))
        chosen, phase = starts[(draws[:, 1:] * len(starts)).astype(int)], (draws[:, 0] * length).astype(int)
        slots = (times - np.datetime64(0, "s")) // np.timedelta64(self.step)
        block, within = np.divmod(slots[:, None] + phase, length)
        fading = within < overlap
        earlier = chosen[np.nonzero(fading)[1], (block[fading] - 1) % DRAWS] + length + within[fading]
        angle = (within[fading] + 0.5) * (np.pi / 2 / overlap)
        return chosen[np.arange(count), block % DRAWS] + within, fading, earlier, angle

    def _fit_draws(self, row: int, terms: int, count: int) -> np.ndarray:
        """(term, member) standard normals in opposite pairs, so that the members as a whole are not biased."""
        series = len(self.paths.scores)
        noise = np.random.default_rng([self.seed, 1]).standard_normal(((count + 1) // 2, terms, series))
        draws = (noise @ np.linalg.cholesky(self.paths.between_series)[row]).T
        return (draws.repeat(2, axis=-1)[..., :count] * (-1) ** np.arange(count)).astype(np.float32)


def _block_slots(step: timedelta) -> tuple[int, int]:
    return max(2, BLOCK // step), max(1, OVERLAP // step)


def _ranked(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The normal score of each value's weighted rank."""
    order = values.argsort(kind="stable")
    return normal_scores((weights[order].cumsum() - weights[order] / 2) / weights.sum())[order.argsort()]


def _fit_terms(times: np.ndarray, level: np.ndarray) -> np.ndarray:
    """(time, term) the ways in which a fit can be wrong for decades: in its mean, its slope and its yearly cycle."""
    return np.column_stack([np.ones(len(times)), level, harmonics(times, CYCLES["year"][:1])])


def _fit_root(terms: np.ndarray, slots_per_independent: float) -> np.ndarray:
    """The Cholesky factor of (XᵀX / T + Λ)⁻¹, which is the posterior covariance of a regression of ε on the terms."""
    precision = terms.T @ terms / slots_per_independent + np.eye(terms.shape[1]) / FIT_PRIOR_STD**2
    return np.linalg.cholesky(np.linalg.inv(precision))


def _anomalies(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Values less their mean and yearly cycle, with a variance of 1. NaN if they never change."""
    terms = np.delete(_fit_terms(times, values), 1, axis=1)
    anomalies = values - terms @ np.linalg.lstsq(terms, values, rcond=1e-2)[0]
    spread = np.sqrt((anomalies**2).sum() / max(len(values), 1))
    return anomalies / (spread if spread > 1e-6 else np.nan)
