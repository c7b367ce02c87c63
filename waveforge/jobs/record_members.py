"""The members of a whole reconstructed record: the readings, and between them possible seas that join them."""

from datetime import timedelta

import numpy as np

from waveforge.ocean.flux import deep_water_flux
from waveforge.plugin.samples import batch_slices
from waveforge.uncertainty.memory import Edges, Memory
from waveforge.uncertainty.prediction import Prediction
from waveforge.uncertainty.transform import Transform

LEAST_WEIGHT = 0.01
"""Further into a gap than this, its ends are not felt."""


def slots_to_estimate(missing: np.ndarray) -> np.ndarray:
    """From (series, slot) gaps: their slots, and the slot on each side, whose error the members take up."""
    gaps = np.pad(missing.any(axis=0), 1)
    return np.flatnonzero(gaps[:-2] | gaps[1:-1] | gaps[2:])


def record_members(prediction: Prediction, slots: np.ndarray, observed: np.ndarray, no_input: np.ndarray) -> np.ndarray:
    """(series, member, slot), from the prediction at `slots` and the (series, slot) readings and slots with no input.

    Each member's miss of the reading at the end of a gap is kriged into the gap, which is a conditional simulation.
    A stretch with no input is then joined in the same way to what the member holds on both sides of it.
    """
    assert prediction.paths
    members = np.empty((len(observed), prediction.count, observed.shape[1]), np.float32)
    hours, missing = prediction.paths.step / timedelta(hours=1), np.isnan(observed)
    for row in sorted(range(len(observed)), key=lambda row: row in prediction.flux_parts):
        if parts := prediction.flux_parts.get(row):
            members[row] = np.where(missing[row], deep_water_flux(*(members[each] for each in parts)), observed[row])
            continue
        members[row] = observed[row]
        for batch in batch_slices(len(slots), 4 * prediction.count):
            members[row][:, slots[batch]] = prediction.members(batch, [row])[0, ..., 0].T
        transform, seen = prediction.transforms[row], np.flatnonzero(~missing[row])
        errors, weather = (Memory(*each) for each in prediction.paths.paths.memory[:, row])
        gaps, blanks = _felt(errors.edges(missing[row], hours)), _felt(weather.edges(no_input[row], hours))
        inner_ends = (blanks.ends + np.array([[1], [-1]])).clip(0, observed.shape[1] - 1)
        for member in members[row]:
            _join(member, transform, gaps, transform.residual(observed[row, gaps.ends], member[gaps.ends]))
            member[seen] = observed[row, seen]
            _join(member, transform, blanks, transform.residual(member[blanks.ends], member[inner_ends]))
    return members


def _felt(edges: Edges) -> Edges:
    near = np.abs(edges.weights).max(axis=0, initial=0) >= LEAST_WEIGHT
    return Edges(*(each[..., near] for each in edges))


def _join(member: np.ndarray, transform: Transform, edges: Edges, misses: np.ndarray) -> None:
    """Move a (slot,) member toward its (2, slot) misses at the ends of each gap."""
    member[edges.slots] = transform.add(member[edges.slots], (edges.weights * np.nan_to_num(misses)).sum(axis=0))
