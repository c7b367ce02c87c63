"""Weights by lead for a mean of several forecasts, from their held-out errors."""

import numpy as np

from waveforge.plugin.samples import Task

PRIOR_HOURS = 4000
"""With this much validation, the prior weights count for as much as the validation errors."""


def lead_kernel(leads: np.ndarray, width: float) -> np.ndarray:
    """(lead, lead) weights with which one lead's errors speak for another's: a Gaussian in log lead, by row."""
    log_lead = np.log(leads + 3)
    kernel = np.exp(-0.5 * ((log_lead[:, None] - log_lead) / width) ** 2) + 1e-9
    return kernel / kernel.sum(axis=1, keepdims=True)


def blend_weights(errors: np.ndarray, task: Task, prior: np.ndarray) -> np.ndarray:
    """Weigh several models so that their blend has the least error.

    The weights minimise wᵀCw for the errors' covariance C, and are drawn toward the prior and toward those of nearby
    leads, since a few storms decide the raw ones.

    Parameters
    ----------
    errors
        (member, origin, lead, target) held-out errors.
    task
        Its step tells how many hours the origins span.
    prior
        (member,) positive weights, in any scale.

    Returns
    -------
    weights
        (member, lead, target), from 0 and summing to 1 over the members.
    """
    from scipy.optimize import nnls

    members, origins, leads, targets = errors.shape
    prior = prior / prior.sum()
    shrinkage = (PRIOR_HOURS / (origins * task.step.total_seconds() / 3600)) ** 2
    weights = np.tile(prior[:, None, None], (1, leads, targets))
    for target in range(targets):
        by_lead = np.nan_to_num(errors[..., target]).transpose(2, 0, 1).astype(float)
        covariance = by_lead @ by_lead.transpose(0, 2, 1)
        covariance /= np.trace(covariance, axis1=1, axis2=2)[:, None, None] + 1e-30
        for lead, pooled in enumerate(np.tensordot(lead_kernel(np.arange(leads), 0.5), covariance, 1)):
            disagreement = np.trace(pooled) / members - pooled.mean()
            if disagreement > 1e-12:
                lower = np.linalg.cholesky(pooled + (shrinkage + 1e-3) * disagreement * np.diag(1 / (members * prior)))
                # The least variance on the simplex is the scaled solution of this problem without the sum.
                raw, _ = nnls(lower.T, np.linalg.solve(lower, np.ones(members)))
                weights[:, lead, target] = raw / raw.sum()
    return weights
