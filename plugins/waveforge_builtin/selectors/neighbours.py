"""The search by which `auto` chooses its neighbours, for any model."""

import numpy as np
from pydantic import Field

from waveforge.plugin import NeighbourSearch, Samples, Selector


class Neighbours(Selector):
    name = "neighbours"
    summary = "Adds other stations' series one at a time, while each clearly lowers a linear model's error"

    class Options(Selector.Options):
        stations: int = Field(8, ge=1, le=32)
        """The most stations to keep, besides the targets' own."""

    def select(self, train: Samples) -> np.ndarray:
        """A chosen series weighs its gain. Those at a target's station, or all if none can be judged, weigh 1."""
        task, home = self.task, {target.station for target in self.task.targets}
        weights = {channel.series: float(channel.station in home) for channel in task.inputs}
        chosen = []
        if NeighbourSearch.possible(train.origins):
            newest, times = train.last(1).windows().values[:, 0], train.origins + task.ahead * np.timedelta64(task.step)

            def candidate(series: str) -> tuple[str, np.ndarray, np.ndarray]:
                parts = newest[:, [channel.series == series for channel in task.inputs]].T
                values = np.rad2deg(np.arctan2(*parts)) if len(parts) == 2 else parts[0]
                return series, times[~np.isnan(values)], values[~np.isnan(values)]

            given = [candidate(series) for series, own in weights.items() if own]
            search = NeighbourSearch(task, train.origins, train.targets.__getitem__, given)
            search.offer(candidate(series) for series, own in weights.items() if not own)
            chosen = search.choose(self.options.stations)
        weights |= {choice.series: choice.gain for choice in chosen}
        if not any(weights.values()):
            return np.ones(len(task.inputs))  # a reconstruction needs something to go on
        return np.array([weights[channel.series] for channel in task.inputs])
