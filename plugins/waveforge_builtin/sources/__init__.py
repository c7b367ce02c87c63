"""Built-in sources."""

from waveforge_builtin.sources.cdip import Cdip
from waveforge_builtin.sources.dataset import Dataset
from waveforge_builtin.sources.ecmwf import Ecmwf
from waveforge_builtin.sources.erddap import Erddap
from waveforge_builtin.sources.gefswave import GefsWave
from waveforge_builtin.sources.gfswave import GfsWave
from waveforge_builtin.sources.ndbc import NdbcSource
from waveforge_builtin.sources.open_meteo import OpenMeteoSource
from waveforge_builtin.sources.web import Web

PLUGINS: list[type] = [NdbcSource, Dataset, GfsWave, OpenMeteoSource, Web, Erddap, Cdip, Ecmwf, GefsWave]
