"""The temporal model: a forecast chain for each input buoy, as Chen et al. have it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import log, progress
from waveforge.jobs.nowcast.plan import station_of
from waveforge.pipeline.chain import Chain
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.series import Selection
from waveforge.pipeline.split import MIN_ORIGINS, Periods
from waveforge.plugin.base import format_duration
from waveforge.recipe import Recipe


@dataclass(frozen=True)
class Outlook:
    """Forecasts are (origin, lead, driver) from one step ahead, and NaN for a driver that has no chain."""

    drivers: list[str]
    leads: int
    chains: list[Chain]

    @classmethod
    def fit(cls, recipe: Recipe, selection: Selection, frame: Frame, periods: Periods) -> tuple["Outlook", np.ndarray]:
        """Also return the held-out forecast of the validation period."""
        outlook = cls(selection.targets, recipe.leads[-1], [])
        usable = _forecastable(frame.pick(outlook.drivers), periods) if outlook.leads else []
        held_out = []
        for station in progress(list(dict.fromkeys(map(station_of, usable))), "Training by buoy"):
            targets = [series for series in usable if station_of(series) == station]
            chain = Chain(_forecast_recipe(recipe, targets), targets, list(dict.fromkeys(targets + selection.inputs)))
            own = np.intersect1d(periods.train, frame.pick(targets).observed())
            held_out.append(chain.fit(frame, replace(periods, train=own)))
            outlook.chains.append(chain)
        return outlook, outlook._gather(held_out, len(periods.validation))

    def predict(self, frame: Frame, origins: np.ndarray) -> np.ndarray:
        return self._gather([chain.predict(frame, origins) for chain in self.chains], len(origins))

    def describe(self) -> dict[str, Any]:
        members = {f"{station_of(chain.targets[0])} ({chain.recipe.label})": chain.describe() for chain in self.chains}
        inputs = [series for chain in self.chains for series in chain.kept]
        return {"inputs": list(dict.fromkeys(self.drivers + inputs)), "members": members}

    def state(self) -> dict[str, Any]:
        return {"drivers": self.drivers, "chains": [chain.state() for chain in self.chains]}

    @classmethod
    def restore(cls, recipe: Recipe, state: dict[str, Any]) -> "Outlook":
        chains = [Chain.restore(_forecast_recipe(recipe, chain["targets"]), chain) for chain in state["chains"]]
        return cls(state["drivers"], recipe.leads[-1], chains)

    def _gather(self, forecasts: Sequence[np.ndarray], origins: int) -> np.ndarray:
        ahead = np.full((origins, self.leads, len(self.drivers)), np.nan, np.float32)
        for chain, forecast in zip(self.chains, forecasts):
            ahead[..., [self.drivers.index(series) for series in chain.targets]] = forecast.transpose(1, 2, 0)
        return ahead


def _forecast_recipe(recipe: Recipe, targets: Sequence[str]) -> Recipe:
    horizon = format_duration(recipe.leads[-1] * recipe.data.step)
    spatial = dict.fromkeys(["surrogate", "data.hindcast", "data.validate", "data.positions"])
    return recipe.changed(spatial | {"job": "forecast", "data.targets": list(targets), "data.horizon": horizon})


def _forecastable(drivers: Frame, periods: Periods) -> list[str]:
    """A buoy with too short a record still drives the present field, and the others carry the forecast."""
    counts = [np.isfinite(drivers.ahead(each, [0])[:, 0]).sum(axis=0) for each in (periods.train, periods.validation)]
    usable = [series for series, count in zip(drivers.series, np.minimum(*counts)) if count >= MIN_ORIGINS]
    if not usable:
        raise InputError(
            "data.inputs: none has readings in both the training and the validation period, so none can be forecast. "
            'Move the split, or set data.horizon = "0h".'
        )
    if left_out := [series for series in drivers.series if series not in usable]:
        log.info("Not forecast, for lack of readings in training or validation: %s.", ", ".join(left_out))
    return usable
