"""Choosing buoys by greedy selection and exchange on a hindcast's EOFs, and scoring them on held-out times.

The principal components are normal with the covariance Λ. A buoy reads the field at its point, plus noise and what the
EOFs do not hold there. A place is a position among the sea points.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from waveforge.jobs.nowcast.eof import EOF, Loadings, from_linear, to_linear
from waveforge.ocean.variables import VARIABLES

MOST_ROUNDS = 8


@dataclass(frozen=True)
class Design:
    variable: str
    sea: Loadings
    noise: np.ndarray
    """(place,) the variance of a reading about the EOFs' field."""
    weights: np.ndarray
    """(place,) how much each counts in the mean square error. They sum to 1."""
    slopes: np.ndarray
    """(place,) the mean square of dy / d√y, which takes a variance back to physical units."""

    @classmethod
    def of(cls, eof: EOF, weights: np.ndarray, noise: float) -> "Design":
        """`noise` is the standard deviation of a reading, as a share of its value."""
        sea = eof.at(np.flatnonzero(eof.sea))
        square = sea.mean[0] ** 2 + sea.std**2
        rooted = VARIABLES[eof.variable].kind == "positive"
        scatter = (noise / 2 if rooted else noise) ** 2 * square + sea.unexplained + 1e-8
        return cls(eof.variable, sea, scatter, weights / weights.sum(), 4 * square if rooted else np.ones_like(square))

    def gain(self, buoys: Sequence[int]) -> np.ndarray:
        """(buoy, component) Kalman's gain (HΛHᵀ + R)⁻¹ HΛ."""
        observing = self.sea.loadings[:, 0, buoys].T.astype(float)
        weighted = observing * self.sea.variances
        return np.linalg.solve(weighted @ observing.T + np.diag(self.noise[list(buoys)]), weighted)

    def outlook(self, buoys: Sequence[int]) -> tuple[float, np.ndarray]:
        """The expected mean square error with these buoys, and (place,) how much one more at each would take off it.

        With the components' posterior covariance C and T = Σ w e eᵀ, those are tr(CT) and eᵀCTCe / (eᵀCe + r).
        """
        eofs, prior = self.sea.loadings[:, 0].astype(float), np.diag(self.sea.variances)
        posterior = prior - prior @ eofs[:, buoys] @ self.gain(buoys)
        metric, moved = (eofs * self.weights * self.slopes) @ eofs.T, posterior @ eofs
        cuts = (moved * (metric @ moved)).sum(axis=0) / ((eofs * moved).sum(axis=0) + self.noise)
        return float((posterior * metric).sum() + (self.weights * self.slopes) @ self.sea.unexplained), cuts

    def choose(self, buoys: Sequence[int], candidates: np.ndarray, count: int) -> list[int]:
        """`count` more places, in the order in which each cuts the most given those before it.

        A greedy first choice is central, which suits one buoy and not two. So each is then exchanged in turn for the
        best place given all the others, until none moves (Fedorov's method).
        """
        chosen = self._greedy(buoys, candidates, count)
        for _ in range(MOST_ROUNDS):
            before = set(chosen)
            for _ in range(count):
                chosen = chosen[1:] + self._greedy([*buoys, *chosen[1:]], candidates, 1)
            if set(chosen) == before:
                break
        return self._greedy(buoys, np.array(chosen), count)

    def _greedy(self, buoys: Sequence[int], candidates: np.ndarray, count: int) -> list[int]:
        chosen: list[int] = []
        for _ in range(count):
            free = np.setdiff1d(candidates, taken := [*buoys, *chosen])
            chosen.append(int(free[self.outlook(taken)[1][free].argmax()]))
        return chosen


@dataclass(frozen=True)
class Trial:
    """Hindcast that the design has not seen. Every network meets the same noise at the same place and time."""

    design: Design
    truth: np.ndarray
    """(time, place)."""
    anomalies: np.ndarray
    """(time, place) what a buoy would read, less the mean, as `to_linear` gives it; 0 in a gap."""

    @classmethod
    def of(cls, design: Design, truth: np.ndarray, noise: float, rng: np.random.Generator) -> "Trial":
        readings = VARIABLES[design.variable].confine(truth * (1 + noise * rng.standard_normal(truth.shape, "f")))
        return cls(design, truth, np.nan_to_num(to_linear(design.variable, readings)[:, 0] - design.sea.mean[0]))

    def squares(self, buoys: Sequence[int], places: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(place,) the mean square error of the field that these buoys give."""
        design, sea = self.design, self.design.sea
        reach = design.gain(buoys).astype(np.float32) @ sea.loadings[:, 0, places]
        field = from_linear(design.variable, (self.anomalies[:, buoys] @ reach + sea.mean[0, places])[:, None])
        misses = (field - self.truth[:, places]) ** 2
        return np.nansum(misses, axis=0) / np.maximum(np.isfinite(misses).sum(axis=0), 1)

    def rmse(self, buoys: Sequence[int], places: np.ndarray) -> float:
        """Over some places, with the design's weights."""
        return float(np.sqrt(np.average(self.squares(buoys, places), weights=self.design.weights[places])))
