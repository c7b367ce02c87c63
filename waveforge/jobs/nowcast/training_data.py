"""Compressing a hindcast where the store is, into what a worker needs to train and test a nowcast."""

import hashlib
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import degrade
from waveforge.jobs.nowcast.bias_correction import Bias
from waveforge.jobs.nowcast.departures import Departures
from waveforge.jobs.nowcast.eof import EOF
from waveforge.jobs.nowcast.field import HindcastField, PointSeries, evenly_spaced
from waveforge.jobs.nowcast.sites import Site, locate
from waveforge.jobs.nowcast.spec import NowcastSpec
from waveforge.jobs.nowcast.split import NowcastSplit
from waveforge.jobs.protocol import JobData
from waveforge.ocean.grid import Grid
from waveforge.ocean.sea_points import NEAR_KM, sea_mask, spacing
from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.split import MIN_ORIGINS
from waveforge.recipe import Recipe

LAND_MASK_TIMES = 16


@dataclass(frozen=True)
class NowcastData(JobData):
    """`frame` holds the inputs alone, so training cannot depend on a reading at a station kept for checking."""

    nowcast: NowcastSpec
    split: NowcastSplit
    version: tuple[int, int]
    """Of the hindcast in the store."""
    grid: Grid
    sites: list[Site]
    eofs: list[EOF]
    stride: int
    """The recipe's steps in one of the hindcast's."""
    pcs: list[tuple[np.ndarray, np.ndarray]]
    """Times and (time, component) principal components, of the training and of the validation period."""
    modelled: PointSeries
    """The hindcast at the drivers."""
    biases: list[Bias]
    departures: Departures
    checks: tuple[Frame, list[str]] | None = None
    """For a backtest: the readings to score against, and what to say about them."""

    @property
    def all_pcs(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of both periods, joined."""
        times, pcs = map(np.concatenate, zip(*self.pcs))
        return times, pcs

    def without_test(self) -> Self:
        return replace(super().without_test(), checks=None)

    def fingerprint(self) -> str:
        return super().fingerprint() + hashlib.sha256(b"".join(pcs.tobytes() for _, pcs in self.pcs)).hexdigest()[:20]


def compress(
    recipe: Recipe, nowcast: NowcastSpec, field: HindcastField, frame: Frame, split: NowcastSplit
) -> NowcastData:
    """Find the EOFs and the sites, and compare the buoys with the hindcast, all before the test period."""
    periods = {name: np.searchsorted(field.times, getattr(split.hindcast, name)) for name in ("train", "validation")}
    rows = np.concatenate(list(periods.values()))
    sites, eofs = _sites_and_eofs(nowcast, field, rows)
    points = nowcast.points(sites)
    modelled = field.point_series({series: points[series] for series in nowcast.drivers}, rows)
    stride = max(1, round(modelled.spacing / np.timedelta64(recipe.data.step)))
    measured = _readings(modelled, frame.between(None, split.buoys.validation[-1]), stride)
    pcs = [_encode(field, eofs, each, name) for each, name in zip(periods.values(), ("training", "validation"))]
    biases, departures = _compare(recipe, modelled, measured)
    spec = replace(nowcast.spec, notes=[*nowcast.spec.notes, *_unchecked_notes(nowcast, departures)])
    compressed = sites, eofs, stride, pcs, modelled, biases, departures
    return NowcastData(spec, frame, split.buoys, nowcast, split, field.version, field.grid, *compressed)


def _sites_and_eofs(nowcast: NowcastSpec, field: HindcastField, rows: np.ndarray) -> tuple[list[Site], list[EOF]]:
    """A misplaced buoy is refused after a few reads."""
    sea = np.ones(field.grid.size, bool)
    for variable in dict.fromkeys([*nowcast.variables, *nowcast.drivers.values()]):
        if (own := sea_mask(field.read(variable, evenly_spaced(rows, LAND_MASK_TIMES)))).any():
            sea &= own
    for place in nowcast.places:
        locate(place, field.grid, sea, field.name)
    field.verify()
    eofs = [EOF.learn(field, variable, rows) for variable in nowcast.variables]
    sea &= np.logical_and.reduce([eof.sea for eof in eofs])
    sites = [locate(place, field.grid, sea, field.name) for place in nowcast.places]
    for site in sites:
        if site.kilometres > (
            2 * NEAR_KM if field.grid.kind == "points" else max(2 * NEAR_KM, spacing(field.grid, site.point))
        ):
            degrade(
                "far_from_hindcast",
                f"{site.name} is {site.kilometres:.0f} km from the hindcast point that stands for it.",
            )
    return sites, eofs


def _readings(modelled: PointSeries, known: Frame, stride: int) -> PointSeries:
    """The drivers' readings, at slots as far apart as the hindcast's times and as near to them as can be."""
    slots = known.times[known.rows(modelled.times[-1]) % stride :: stride]
    return PointSeries(slots, modelled.series, known.pick(modelled.series).ahead(slots, [0])[:, 0])


def _compare(recipe: Recipe, modelled: PointSeries, readings: PointSeries) -> tuple[list[Bias], Departures]:
    """Each driver's bias, and what is left without it."""
    model = modelled.at(readings.times)
    biases = list(map(Bias.between, modelled.series, readings.values.T, model.T))
    used = biases if recipe.data.correct_bias else list(map(Bias, modelled.series))
    return used, Departures.between(readings, biases, model)


def _unchecked_notes(nowcast: NowcastSpec, departures: Departures) -> list[str]:
    """The hindcast's own error shows at one buoy that overlaps it in time, or else between two buoys."""
    names = np.array([variable_of(series).name for series in nowcast.drivers])
    unchecked = [
        each for each in nowcast.variables if (names == each).sum() < 2 and each not in names[departures.overlap]
    ]
    return [
        f"No input buoy shows how wrong the hindcast's {' or '.join(unchecked)} is, so its intervals leave that error "
        "out and may be too narrow."
    ] * bool(unchecked)


def _encode(field: HindcastField, eofs: list[EOF], rows: np.ndarray, period: str) -> tuple[np.ndarray, np.ndarray]:
    """The times at which the field is whole, and its principal components there."""
    by_variable = [
        [eof.encode(values) for _, values in field.blocks(eof.variable, rows, "Compressing")] for eof in eofs
    ]
    pcs = np.hstack([np.concatenate(blocks) for blocks in by_variable], dtype=np.float32)
    whole = ~np.isnan(pcs).any(axis=1)
    if whole.sum() < MIN_ORIGINS:
        raise InputError(
            f'hindcast "{field.name}" has {", ".join(eof.variable for eof in eofs)} together at {whole.sum()} times of '
            f"the {period} period, and needs {MIN_ORIGINS}. Drop a variable from data.targets, or move the split."
        )
    return field.times[rows[whole]], pcs[whole]
