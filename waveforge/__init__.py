"""Forecast, reconstruct and nowcast ocean waves from buoy records, without look-ahead."""

from typing import TYPE_CHECKING

from waveforge import api
from waveforge import errors as errors
from waveforge.version import __version__ as __version__

if TYPE_CHECKING:
    from waveforge.api import *  # noqa: F403
else:
    __all__ = ["__version__", *api.MODULES]
    __getattr__ = api.__getattr__


def __dir__() -> list[str]:
    return [*globals(), *api.MODULES]
