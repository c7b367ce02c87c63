"""A ridge regression for each lead of the guidance's error, which starts from a rule and moves as pairs accumulate."""

from typing import Any

import numpy as np

from waveforge.learning.arrays import observed_mean, thin
from waveforge.learning.blending import lead_kernel
from waveforge.learning.cross_validation import FOLDS
from waveforge.learning.guidance.features import CARRY_HOURS, GuidedTarget
from waveforge.plugin.gaps import carry_forward
from waveforge.plugin.samples import Samples, Task, Windows

PRIOR_DAYS = 120.0
"""For a lead of a day: the rule counts for as much as this many days of pairs, or more while they are few."""
ONE_SEASON = 90.0
"""Days. A record shorter than this shows one kind of weather, and earns less weight than its length suggests."""
LEAD_SMOOTHING = 0.15
MAX_PAIRS = 400_000


class Correction:
    """The linear correction of one target's guidance.

    Parameters
    ----------
    target
        The series, and the channels of the guidance that bear on it.
    state
        All that an earlier correction had learned.
    """

    def __init__(self, target: GuidedTarget, state: dict[str, Any] | None = None) -> None:
        self.target = target
        self.state: dict[str, Any] = state or {}

    def fit(self, samples: Samples, alone: np.ndarray | None = None) -> np.ndarray | None:
        """Solve b = b₀ + (XᵀX + λD)⁻¹ Xᵀ(y − X b₀) for each lead, where b₀ is the rule and D the features' variance.

        Parameters
        ----------
        samples
            With their guidance.
        alone
            (origin, lead, channel) held-out forecasts without guidance, or NaN.

        Returns
        -------
        out_of_fold
            `alone` with the out-of-fold correction, and NaN at any origin that was passed over to save time. None if
            `alone` is None.
        """
        target, hours = self.target, self.target.hours
        guided = np.flatnonzero(np.concatenate([[], *map(self._has_run, samples.last(1).batches())]))
        paired = samples.subset(rows := thin(guided, MAX_PAIRS // len(hours)))
        spacing = np.median(np.diff(samples.origins[guided])) / np.timedelta64(1, "D") if len(guided) > 1 else 0.0
        days = min(float(spacing), 1.0) * len(guided)
        observed = target.scalar(paired.targets[..., target.columns])[..., 0]
        share = np.isfinite(observed).any(axis=1).sum() / max(len(rows), 1)
        self.state = {"usual": self._usual(paired, samples), "days": round(days * share, 1)}
        plain = np.full_like(observed, np.nan) if alone is None else target.scalar(alone[rows])[..., 0]
        parts = [
            target.estimate(each, self.state["usual"], plain[np.searchsorted(paired.origins, each.origins)])
            for each in paired.batches()
        ]
        prior = target.estimate(samples.subset(slice(1)).windows(), self.state["usual"]).prior
        self.state["coefficients"] = prior.astype(np.float32)
        if not parts:
            return alone
        values, features = (
            np.concatenate([each.values for each in parts]),
            np.concatenate([each.features for each in parts]),
        )
        unexplained = target.minus(observed, values) - np.einsum("olf,lf->ol", features, prior)
        seen, folds = np.isfinite(unexplained), np.array_split(np.arange(len(rows)), FOLDS)
        kernel = lead_kernel(hours, LEAD_SMOOTHING) * days / len(rows)

        def moments(fold: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            x = (features[fold] * seen[fold, :, None]).transpose(1, 2, 0).astype(float)  # (lead, feature, origin)
            xty = x @ np.nan_to_num(unexplained[fold]).T[..., None]
            return np.tensordot(kernel, x @ x.transpose(0, 2, 1), 1), np.tensordot(kernel, xty, 1)

        xtx, xty = map(np.array, zip(*map(moments, folds)))  # each (fold, lead, feature, ...)
        variance = np.einsum("klff->lf", xtx) / (kernel @ seen.sum(axis=0)).clip(1e-9)[:, None]
        # Errors at long leads last longer, so that a day of them tells less.
        prior_days = PRIOR_DAYS * (1 + ONE_SEASON / max(days * share, 1)) * (hours / 24) ** 0.7
        system = xtx.sum(axis=0) + (prior_days[:, None] * (variance + 1e-9))[..., None] * np.eye(prior.shape[1])
        self.state["coefficients"] += np.linalg.solve(system, xty.sum(axis=0))[..., 0]
        if alone is None:
            return None
        by_fold = prior + np.linalg.solve(system - xtx, xty.sum(axis=0) - xty)[..., 0]
        corrected = np.concatenate([self._corrected(values[f], features[f], b) for f, b in zip(folds, by_fold)])
        out_of_fold = alone.copy()
        out_of_fold[guided] = np.nan
        out_of_fold[rows] = merge(target, alone[rows], corrected)
        return out_of_fold

    def __call__(self, windows: Windows, alone: np.ndarray | None = None) -> np.ndarray:
        """Correct the guidance.

        Parameters
        ----------
        windows
            With their guidance.
        alone
            (origin, lead, channel) the forecast without guidance.

        Returns
        -------
        corrected
            (origin, lead), with NaN where there is no guidance.
        """
        plain = None if alone is None else self.target.scalar(alone)[..., 0]
        values, features, _ = self.target.estimate(windows, self.state["usual"], plain)
        return self._corrected(values, features, self.state["coefficients"])

    def level(self, windows: Windows) -> np.ndarray:
        """Return (origin, lead, channel) the target's usual level, as the plainest forecast for the `windows`."""
        assert windows.guidance
        level = self.target.usual_level(windows.guidance, self.state["usual"]["level"])
        return np.repeat(level[:, None], len(self.target.hours), axis=1)

    def describe(self) -> str:
        """Return a sentence for the report on the guidance's sources and how they were corrected."""
        days, target = self.state["days"], self.target
        how = f"corrected as {days:,.0f} days of pairs have taught" if days >= 1 else "corrected by rule, with no pairs"
        return f"Guidance for {target.series}: {', '.join(target.sources)}, {how}."

    def _corrected(self, values: np.ndarray, features: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        corrected = values + np.einsum("olf,lf->ol", features, coefficients)
        return np.maximum(corrected, 0.3 * np.abs(values) + 0.01) if self.target.positive else corrected

    def _has_run(self, windows: Windows) -> np.ndarray:
        assert windows.guidance
        return np.isfinite(windows.guidance.forecast[..., self.target.own]).any(axis=(1, 2))

    def _usual(self, paired: Samples, samples: Samples) -> dict[str, np.ndarray]:
        """The long-run means. With no pairs, the guidance is taken to have no bias."""
        target, some = self.target, paired.last(1).subset(thin(np.arange(len(paired)), 2000))
        no_error = np.tile(target.channels(np.zeros(())), len(target.sources))
        readings = samples.targets[:, :, target.columns]
        level = np.where(np.isfinite(readings).any(), observed_mean(readings, (0, 1)), np.nan)
        usual = {"level": level, "error": no_error, "others": np.zeros(len(target.others))}
        if cuts := [each.guidance for each in some.batches() if each.guidance]:
            errors = np.concatenate([each.errors[:, -1, target.own] for each in cuts])
            usual["error"] = (np.nansum(errors, axis=0) + no_error) / (np.isfinite(errors).sum(axis=0) + 1)
            usual["others"] = observed_mean(np.concatenate([each.forecast[:, 0, target.others] for each in cuts]))
        return usual


def corrections(task: Task) -> list[Correction]:
    """Return an unfitted correction for each target of the `task` that has guidance."""
    targets = (GuidedTarget(task, series) for series in dict.fromkeys(each.series for each in task.targets))
    return [Correction(target) for target in targets if target.own]


def merge(target: GuidedTarget, alone: np.ndarray, guided: np.ndarray) -> np.ndarray:
    """Join the corrected guidance to the forecast without guidance.

    Parameters
    ----------
    target
        The series that both forecast.
    alone
        (origin, lead, channel) the forecast without guidance.
    guided
        (origin, lead) the corrected guidance, with NaN where there is none.

    Returns
    -------
    merged
        (origin, lead, channel): `guided` where there is one, fading into `alone` past its last lead.
    """
    plain = target.scalar(alone)[..., 0]
    difference = target.minus(guided, plain)
    merged = plain + carry_forward(difference, target.hours, CARRY_HOURS)
    merged = np.maximum(merged, 0.3 * np.fmin(plain, guided)) if target.positive else merged
    return np.where(np.isfinite(difference).any(axis=1)[:, None, None], target.channels(merged), alone)
