"""A ridge regression for each lead of the guidance's error, which starts from a rule and moves as pairs accumulate."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from waveforge.learning.arrays import observed_mean, thin
from waveforge.learning.guidance.features import BUOY_FEATURES, ERROR_DECAY, Estimate, GuidedTarget
from waveforge.plugin.samples import Samples, Windows

PRIOR_DAYS = 120.0
"""For a lead of a day: with this many days of pairs, they count for as much as the rule."""
ONE_SEASON = 90.0
"""Days. A record shorter than this shows one kind of weather, and earns less weight than its length suggests."""
LEAD_SMOOTHING = 0.15
"""The standard deviation, in log lead, of the kernel that pools neighbouring leads."""
MAX_ORIGINS = 20_000
FRESH_HOURS = 3.0
"""The e-folding time over which the regression that needs a recent reading gives way to the one that does not."""


def covered(samples: Samples, target: GuidedTarget, most: int = MAX_ORIGINS) -> tuple[Samples, float]:
    """At most `most` of the samples that have guidance for the target, and the days that each stands for."""
    rows = np.flatnonzero(np.concatenate([[], *(_has_guidance(each, target) for each in samples.last(1).batches())]))
    kept = thin(rows, most)
    spacing = np.median(np.diff(samples.origins[rows])) / np.timedelta64(1, "D") if len(rows) > 1 else 0.0
    return samples.subset(kept), min(float(spacing), 1.0) * len(rows) / max(len(kept), 1)


def _has_guidance(windows: Windows, target: GuidedTarget) -> np.ndarray:
    assert windows.guidance
    return np.isfinite(windows.guidance.forecast[..., target.own]).any(axis=(1, 2))


class Correction:
    """One target's. `state` is all that it has learned."""

    def __init__(self, target: GuidedTarget, state: dict[str, Any] | None = None) -> None:
        self.target = target
        self.state: dict[str, Any] = state or {}

    def fit(self, samples: Samples) -> None:
        """Solve b = b₀ + (XᵀX + λD)⁻¹ Xᵀ(y − X b₀) for each lead, where b₀ is the rule and D the features' variance."""
        target = self.target
        level = observed_mean(samples.targets[:, :, target.columns], (0, 1))
        paired, days_each = covered(samples, target)
        self.state = {"usual": self._usual(paired, level), "days": round(len(paired) * days_each, 1)}
        width = self.estimate(samples.subset(slice(1)).windows()).features.shape[-1]
        xtx, xty = np.zeros((len(target.hours), width, width)), np.zeros((len(target.hours), width))
        counts = np.zeros(len(target.hours))
        for estimate, observed in self.pairs(paired):
            error = target.minus(observed, estimate.values)
            seen = np.isfinite(error) & (estimate.silence[:, None] == 0)
            x = (estimate.features * seen[..., None]).transpose(1, 2, 0).astype(float)  # (lead, feature, origin)
            xtx += x @ x.transpose(0, 2, 1)
            xty += (x @ np.where(seen, error, 0).T[..., None])[..., 0]
            counts += seen.sum(axis=0)
        log_lead = np.log(target.hours + 3)
        kernel = np.exp(-0.5 * ((log_lead[:, None] - log_lead) / LEAD_SMOOTHING) ** 2) + 1e-9
        kernel *= days_each / kernel.sum(axis=1, keepdims=True)
        prior = target.prior(width)
        variance = np.einsum("lff->lf", np.tensordot(kernel, xtx, 1)) / (kernel @ counts).clip(1e-9)[:, None]
        # Errors at long leads last longer, so that a day of them tells less.
        days = PRIOR_DAYS * (1 + ONE_SEASON / max(self.state["days"], 1)) * (target.hours / 24) ** 0.7
        penalty = days[:, None] * (variance + 1e-9)
        for name, first in (("reporting", 0), ("silent", BUOY_FEATURES)):
            own, rule = xtx[:, first:, first:], prior[:, first:]
            unexplained = kernel @ (xty[:, first:] - (own @ rule[..., None])[..., 0])
            matrix = np.tensordot(kernel, own, 1) + penalty[:, first:, None] * np.eye(width - first)
            self.state[name] = (rule + np.linalg.solve(matrix, unexplained[..., None])[..., 0]).astype(np.float32)

    def estimate(self, windows: Windows) -> Estimate:
        """The first estimate, and its features."""
        return self.target.estimate(windows, self.state["usual"])

    def pairs(self, samples: Samples) -> Iterator[tuple[Estimate, np.ndarray]]:
        """Batches of estimates, each with its (origin, lead) observations."""
        observed, start = self.target.scalar(samples.targets[:, :, self.target.columns])[..., 0], 0
        for windows in samples.batches():
            yield self.estimate(windows), observed[start : (start := start + len(windows))]

    def __call__(self, estimate: Estimate) -> np.ndarray:
        """(origin, lead) corrected guidance; NaN where there is none."""
        reporting = np.einsum("olf,lf->ol", estimate.features, self.state["reporting"])
        silent = np.einsum("olf,lf->ol", estimate.features[..., BUOY_FEATURES:], self.state["silent"])
        silent += estimate.last_error[:, None] * np.exp(-(estimate.silence[:, None] + self.target.hours) / ERROR_DECAY)
        corrected = estimate.values + silent + freshness(estimate) * (reporting - silent)
        return np.maximum(corrected, 0.3 * np.abs(estimate.values) + 0.01) if self.target.positive else corrected

    def _usual(self, paired: Samples, level: np.ndarray) -> dict[str, np.ndarray]:
        """The long-run means. With no pairs, the guidance is taken to have no bias."""
        target, some = self.target, paired.last(1).subset(thin(np.arange(len(paired)), 2000))
        no_error = np.tile(target.channels(np.zeros(())), len(target.sources))
        usual = {"level": level, "error": no_error, "others": np.zeros(len(target.others))}
        if cuts := [each.guidance for each in some.batches() if each.guidance]:
            errors = np.concatenate([each.errors[:, -1, target.own] for each in cuts])
            usual["error"] = (np.nansum(errors, axis=0) + no_error) / (np.isfinite(errors).sum(axis=0) + 1)
            others = np.concatenate([each.forecast[:, 0, target.others] for each in cuts])
            usual["others"] = observed_mean(others)
        return usual


def freshness(estimate: Estimate) -> np.ndarray:
    """(origin, 1) from 1 with a reading at the origin, to 0 once the buoy has been silent for some hours."""
    return np.exp(-estimate.silence[:, None] / FRESH_HOURS)
