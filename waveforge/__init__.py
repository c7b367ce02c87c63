"""Forecast, reconstruct and nowcast ocean waves from buoy records, without look-ahead."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from waveforge.version import __version__

if TYPE_CHECKING:
    from waveforge.ingestion.api import ingest
    from waveforge.jobs.api import backtest, run
    from waveforge.jobs.tune import tune
    from waveforge.recipe import Recipe
    from waveforge.store import Store

__all__ = ["Recipe", "Store", "__version__", "backtest", "ingest", "run", "tune"]

_HOMES = {
    "Store": "waveforge.store",
    "Recipe": "waveforge.recipe",
    "ingest": "waveforge.ingestion.api",
    "run": "waveforge.jobs.api",
    "backtest": "waveforge.jobs.api",
    "tune": "waveforge.jobs.tune",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `waveforge --help` loads no NumPy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'waveforge' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
