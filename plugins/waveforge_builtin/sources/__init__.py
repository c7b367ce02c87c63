"""Built-in sources."""

from waveforge_builtin.sources.dataset import Dataset
from waveforge_builtin.sources.ndbc import NdbcSource

PLUGINS: list[type] = [NdbcSource, Dataset]
