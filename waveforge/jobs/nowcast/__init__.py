"""The nowcast job: a region's wave field, now and in the coming hours, from a few buoys (Chen et al. 2023)."""

from waveforge.jobs.nowcast.backtesting import backtest
from waveforge.jobs.nowcast.issuing import run

__all__ = ["backtest", "run"]
