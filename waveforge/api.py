"""The Python API, which every command calls. A name is imported on first use, so `waveforge --help` loads no NumPy."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from waveforge.ingestion.api import ingest as ingest
    from waveforge.ingestion.check import check as check
    from waveforge.recipe import Recipe as Recipe
    from waveforge.report.record import record_page as record_page
    from waveforge.runner.outcome import Outcome as Outcome
    from waveforge.runner.outcome import Outcomes as Outcomes
    from waveforge.runner.result import Result as Result
    from waveforge.runner.result import Results as Results
    from waveforge.store import Store as Store
    from waveforge.store.export import export as export
    from waveforge.store.summary import stations as stations
    from waveforge.workflows.audit import audit as audit
    from waveforge.workflows.backtest import backtest as backtest
    from waveforge.workflows.backtest import rank as rank
    from waveforge.workflows.climate.api import Climate as Climate
    from waveforge.workflows.climate.api import climate as climate
    from waveforge.workflows.forecast import forecast as forecast
    from waveforge.workflows.imputers import compare_imputers as compare_imputers
    from waveforge.workflows.init import init as init
    from waveforge.workflows.init import init_demo as init_demo
    from waveforge.workflows.notify import notify as notify
    from waveforge.workflows.plugins import list_plugins as list_plugins
    from waveforge.workflows.pretrain import pretrain as pretrain
    from waveforge.workflows.reconstruct import reconstruct as reconstruct
    from waveforge.workflows.reproduce import reproduce as reproduce
    from waveforge.workflows.run import run as run
    from waveforge.workflows.siting.api import Siting as Siting
    from waveforge.workflows.siting.api import siting as siting
    from waveforge.workflows.status import status as status
    from waveforge.workflows.tune.search import tune as tune
    from waveforge.workflows.update import update as update
    from waveforge.workflows.verify import verify as verify

_NAMES = {
    "ingestion.api": ["ingest"],
    "ingestion.check": ["check"],
    "recipe": ["Recipe"],
    "report.record": ["record_page"],
    "runner.outcome": ["Outcome", "Outcomes"],
    "runner.result": ["Result", "Results"],
    "store": ["Store"],
    "store.export": ["export"],
    "store.summary": ["stations"],
    "workflows.audit": ["audit"],
    "workflows.backtest": ["backtest", "rank"],
    "workflows.climate.api": ["Climate", "climate"],
    "workflows.forecast": ["forecast"],
    "workflows.imputers": ["compare_imputers"],
    "workflows.init": ["init", "init_demo"],
    "workflows.notify": ["notify"],
    "workflows.plugins": ["list_plugins"],
    "workflows.pretrain": ["pretrain"],
    "workflows.reconstruct": ["reconstruct"],
    "workflows.reproduce": ["reproduce"],
    "workflows.run": ["run"],
    "workflows.status": ["status"],
    "workflows.siting.api": ["Siting", "siting"],
    "workflows.tune.search": ["tune"],
    "workflows.update": ["update"],
    "workflows.verify": ["verify"],
}
MODULES = {name: f"waveforge.{module}" for module, names in _NAMES.items() for name in names}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in MODULES:
            raise AttributeError(f"module 'waveforge' has no attribute {name!r}")
        return getattr(import_module(MODULES[name]), name)
