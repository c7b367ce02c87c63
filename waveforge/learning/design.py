"""The design matrix X of the default model: block means, the prior forecast, cycles, and rectified random mixtures."""

from typing import Any

import numpy as np

from waveforge.learning.arrays import OUTLIER
from waveforge.learning.blocks import BlockFeatures
from waveforge.learning.features import CYCLES, harmonics, wind_pairs
from waveforge.plugin.samples import Task

PERIODS = {"day": CYCLES["day"], "tide": (*CYCLES["tide"], 12.65834751), "year": CYCLES["year"]}
"""In hours. The third tide is the lunar N2, which with M2 and the day's S2 makes springs and neaps."""
RANDOM_FEATURES, MIXED = 300, 3
"""So many features max(0, w·s + b), each of a few parts of the recent state s. They let effects bend and interact."""
PENALTY_FACTORS = {"change": 3.0, "anomaly": 3, "slow": 15, "level": 30, "neighbour": 1, "prior": 10, "wind": 1}
PENALTY_FACTORS |= {"day": 1, "tide": 1, "year": 3, "random": 0.9, "constant": 3}
"""By the kind of column, tuned with the penalty. What changes slowly takes few independent values, and misleads."""
SLOW_HOURS = 48
PRIOR_LEADS = 6


class Design:
    """The design matrix X of a regression.

    Columns are centred, and the linear ones standardised. Targets share the matrix, and each uses a part of it.

    Parameters
    ----------
    task
        The problem to solve.
    lookback
        The number of steps in each window.
    """

    def __init__(self, task: Task, lookback: int) -> None:
        self.task, self.blocks = task, BlockFeatures(task, lookback)
        self._learned: dict[str, Any] = {}

    def fit(self, table: np.ndarray, prior: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Learn the scaling.

        Parameters
        ----------
        table
            (origin, feature) from `blocks`.
        prior
            (origin, lead, target) the forecast that the regression corrects.
        origins
            (origin,) datetime64.

        Returns
        -------
        x
            (origin, column), scaled.
        """
        whole_year = len(np.unique(origins.astype("M8[M]").astype(int) % 12)) == 12
        parts, state = self._parts(table, prior, origins, whole_year)
        sizes = [part.shape[1] for _, _, part in parts] + [RANDOM_FEATURES, 1]
        sources, kinds = [*(each[0] for each in parts), "", ""], [*(each[1] for each in parts), "random", "constant"]
        self._learned = {"whole_year": whole_year, "sources": np.repeat(sources, sizes)}
        self._learned["penalty_factor"] = np.repeat([PENALTY_FACTORS[kind] for kind in kinds], sizes).astype(float)
        if not self.task.leads[0]:
            # Few inputs have many mixtures each, which bend the fit to single storms. Tuned at twelve sites.
            self._learned["penalty_factor"][-1 - RANDOM_FEATURES : -1] = min(10, 30 / len(self.task.inputs))
        # At lead 0 the prior is only the mean, so the constant goes free.
        self._learned["penalty_factor"][-1] *= 1 if self.task.leads[0] else 1e-4
        weights, bias = _random_mixtures(state.shape[1])
        weights *= _inverse_std(state)[:, None]
        self._learned |= {"weights": weights, "bias": bias - state.mean(axis=0) @ weights}
        x = self._matrix(parts, state)
        self._learned |= {"centre": np.r_[x[:, :-1].mean(axis=0, dtype=float), 0].astype(np.float32)}
        self._learned |= {
            "inverse_std": np.r_[_inverse_std(x[:, : -1 - RANDOM_FEATURES]), [1] * (RANDOM_FEATURES + 1)].astype(
                np.float32
            )
        }
        return self._standardised(x)

    def transform(self, table: np.ndarray, prior: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Return (origin, column) X for a `table`, `prior` and `origins` like those of `fit`, scaled as it learned."""
        return self._standardised(self._matrix(*self._parts(table, prior, origins, self._learned["whole_year"])))

    def penalty_factors(self, target: str) -> np.ndarray:
        """Return (column,) factors on the ridge penalty for the series `target`.

        They are infinite for the neighbours that were chosen only for other targets.
        """
        chosen = self.task.neighbours
        unwanted = {series for each in chosen.values() for series in each} - set(chosen.get(target, ()))
        return np.where(np.isin(self._learned["sources"], list(unwanted)), np.inf, self._learned["penalty_factor"])

    def importance(self, x: np.ndarray, coefficients: np.ndarray) -> dict[str, float]:
        """Tell what the first target's forecast rests on.

        Parameters
        ----------
        x
            (origin, column) from `fit` or `transform`.
        coefficients
            (column, lead, channel) of that target.

        Returns
        -------
        shares
            By input and cycle, its share of the variance that the linear terms add to the forecast.
        """
        sources, some = self._learned["sources"], x[:: len(x) // 2000 + 1]
        slopes = coefficients.reshape(len(sources), -1)
        used = np.isfinite(self.penalty_factors(self.task.targets[0].series))
        variances = {
            name: float((some[:, sources == name] @ slopes[sources == name]).var(axis=0).sum())
            for name in dict.fromkeys(sources[used].tolist())
            if name
        }
        return {name: round(each / (sum(variances.values()) or 1), 4) for name, each in variances.items()}

    def state(self) -> dict[str, Any]:
        """Return what `fit` learned."""
        return self._learned | {"blocks": self.blocks.state}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back the `state` that was saved."""
        self._learned, self.blocks.state = state, state["blocks"]

    def _parts(
        self, table: np.ndarray, prior: np.ndarray, origins: np.ndarray, whole_year: bool
    ) -> tuple[list[tuple[str, str, np.ndarray]], np.ndarray]:
        """The source, kind and (origin, column) values of each linear part, and the (origin, part) recent state."""
        task, blocks, forecasting = self.task, self.blocks, bool(self.task.leads[0])
        levels = [blocks.levels(table, index) for index in range(len(task.inputs))]
        parts, state = [], []
        for index, (channel, level) in enumerate(zip(task.inputs, levels)):
            changes, age = table[:, blocks.channel == index], blocks.hours[blocks.channel == index]
            if not blocks.at_home[index]:
                parts += [(channel.series, "neighbour", level), (channel.series, "change", changes[:, :-1])]
                state += [] if forecasting else [_mean_between(level, np.abs(age), 0, 2)]
                continue
            anomalies, slow = level[:, :-1] - level[:, -1:], age[:-1] >= SLOW_HOURS
            kinds = {"change": changes[:, :-1][:, ~slow], "anomaly": anomalies[:, ~slow], "level": level[:, -1:]}
            kinds["slow"] = np.hstack([changes[:, :-1][:, slow], anomalies[:, slow]])
            parts += [(channel.series, kind, values) for kind, values in kinds.items()]
            now, hours, day = (_mean_between(level, age, *span) for span in ((0, 2), (3, 9), (12, 36)))
            state += [now, now - hours, hours - day]
        # Waves grow with the square of the wind along their own direction, which no sum of the two can express.
        parts += [
            (task.inputs[part].series, "wind", (levels[speed] ** 2 * levels[part])[:, :10])
            for speed, part in wind_pairs(task)
        ]
        leads = np.unique(np.geomspace(1, len(task.leads), PRIOR_LEADS).astype(int)) - 1
        for target, own in enumerate(task.own):
            if forecasting and own is not None:
                parts.append((task.inputs[own].series, "prior", prior[:, leads, target] - levels[own][:, :1]))
        waves = {name: harmonics(origins, each) * (whole_year or name != "year") for name, each in PERIODS.items()}
        parts += [(name, name, each) for name, each in waves.items()]
        if forecasting:
            state += [*waves["year"][:, ::2].T, *waves["day"][:, ::2].T, *waves["tide"][:, ::3].T]
        return parts, np.column_stack(state)

    def _matrix(self, parts: list[tuple[str, str, np.ndarray]], state: np.ndarray) -> np.ndarray:
        mixtures = state.astype(np.float32) @ self._learned["weights"] + self._learned["bias"]
        columns = [values for _, _, values in parts]
        return np.hstack([*columns, mixtures.clip(0, out=mixtures), np.ones((len(state), 1))], dtype=np.float32)

    def _standardised(self, x: np.ndarray) -> np.ndarray:
        x -= self._learned["centre"]
        x *= self._learned["inverse_std"]
        return x.clip(-OUTLIER, OUTLIER, out=x)


def _mean_between(levels: np.ndarray, age: np.ndarray, low: float, high: float) -> np.ndarray:
    """(origin,) the mean of the blocks of these ages, or the nearest block if the step is too long to have any."""
    within = (age >= low) & (age < high)
    return levels[:, within].mean(axis=1) if within.any() else levels[:, np.abs(age - high).argmin()]


def _inverse_std(columns: np.ndarray) -> np.ndarray:
    """0 for a column that never changes."""
    mean_square = np.einsum("ij,ij->j", columns, columns, dtype=float) / len(columns)
    spread = np.sqrt((mean_square - columns.mean(axis=0, dtype=float) ** 2).clip(0))
    return np.where(spread > 1e-4, 1 / spread.clip(1e-4), 0).astype(np.float32)


def _random_mixtures(width: int) -> tuple[np.ndarray, np.ndarray]:
    """Seeded (part, feature) weights of unit length with `MIXED` parts each, and (feature,) biases."""
    rng = np.random.default_rng(0)
    weights = rng.normal(size=(width, RANDOM_FEATURES)) * (rng.random((width, RANDOM_FEATURES)).argsort(axis=0) < MIXED)
    return (weights / np.linalg.norm(weights, axis=0)).astype(np.float32), rng.normal(size=RANDOM_FEATURES).astype(
        np.float32
    )
