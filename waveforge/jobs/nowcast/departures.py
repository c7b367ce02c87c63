"""What is left between the buoys and the hindcast once each buoy's bias is removed: model error and sensor noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from waveforge.jobs.nowcast.bias_correction import MIN_PAIRS, Bias
from waveforge.jobs.nowcast.eof import RootTransform
from waveforge.jobs.nowcast.field import PointSeries
from waveforge.learning import observed_mean

NOISE_TIMES = 10_000


@dataclass(frozen=True)
class Departures:
    """Readings less the hindcast, on the scale of `RootTransform`."""

    measured: np.ndarray
    """(time, driver) at the times when any is known. A driver with under `MIN_PAIRS` has only NaN."""
    biases: np.ndarray
    """(driver,) the `Bias.size` that was removed."""
    noise: np.ndarray
    """(driver,) the standard deviation of a reading about its neighbours in time."""
    drift: np.ndarray
    """(driver,) the variance of a reading's change, for each hour."""

    @classmethod
    def between(cls, readings: PointSeries, biases: Sequence[Bias], modelled: np.ndarray) -> "Departures":
        """`modelled` is (time, driver), at the readings' times."""
        levelled = np.column_stack([bias.remove(values) for bias, values in zip(biases, readings.values.T)])
        transforms = [RootTransform(series) for series in readings.series]

        def residuals(values: np.ndarray, centre: np.ndarray) -> np.ndarray:
            return np.column_stack([g.residual(*pair) for g, *pair in zip(transforms, values.T, centre.T)])

        measured, changes = residuals(levelled, modelled), residuals(levelled[1:], levelled[:-1])
        measured[:, np.isfinite(measured).sum(axis=0) < MIN_PAIRS] = np.nan
        measured = measured[np.isfinite(measured).any(axis=1)]
        # White noise on a smooth series has Var(Δ²x) = 6σ², and for a normal variable E|z| = 0.8 σ.
        noise = observed_mean(np.abs(np.diff(changes, axis=0))) / 0.8 / np.sqrt(6)
        hours = readings.spacing / np.timedelta64(1, "h") if len(changes) else 1
        sizes = np.array([bias.size for bias in biases])
        return cls(measured - observed_mean(measured), sizes, noise, observed_mean(changes**2) / hours)

    @property
    def overlap(self) -> np.ndarray:
        """(driver,) whether it has readings beside the hindcast."""
        return np.isfinite(self.measured).any(axis=0)

    def correlation(self, drivers: np.ndarray) -> np.ndarray:
        """(driver, driver) of some drivers; NaN for a pair with too few times in common."""
        known, values = np.isfinite(self.measured[:, drivers]).astype(float), np.nan_to_num(self.measured[:, drivers])
        squares = (values**2).T @ known
        usable = (known.T @ known >= MIN_PAIRS) & (squares * squares.T > 0)
        return values.T @ values / np.sqrt(np.where(usable, squares * squares.T, np.nan))

    def added_to(self, modelled: PointSeries, factor: float, seed: int) -> PointSeries:
        """The hindcast at the drivers as buoys would report it, with `factor` times the departures.

        All the drivers take the departures of one time, which keeps their covariance between buoys and through time.
        A driver that was never beside the hindcast gets its sensor's noise.
        """
        rng, count, columns = np.random.default_rng(seed), len(modelled.times), []
        for series, values, run, noise in zip(modelled.series, modelled.values.T, self.measured.T, self.noise):
            gaps = np.isnan(run := run.copy())
            if gaps.all():
                run = noise * rng.standard_normal(NOISE_TIMES)
            else:
                run[gaps] = np.resize(run[~gaps], gaps.sum())
            # Rolled, so that no departure falls on the time that it came from.
            columns.append(RootTransform(series).add(values, factor * np.resize(np.roll(run, len(run) // 3), count)))
        return replace(modelled, values=np.column_stack(columns).astype(np.float32))
