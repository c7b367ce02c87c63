"""Built-in readers."""

from waveforge_builtin.readers.bulletin import Bulletin
from waveforge_builtin.readers.grib import Grib
from waveforge_builtin.readers.ndbc import Ndbc
from waveforge_builtin.readers.ndbc_stations import NdbcStations
from waveforge_builtin.readers.netcdf import NetCdf
from waveforge_builtin.readers.open_meteo import OpenMeteo
from waveforge_builtin.readers.table import Table
from waveforge_builtin.readers.ww3_spectra import Ww3Spectra

PLUGINS: list[type] = [Ndbc, NdbcStations, NetCdf, Bulletin, OpenMeteo, Grib, Ww3Spectra, Table]
