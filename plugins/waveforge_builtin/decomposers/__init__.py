"""Built-in decomposers."""

from waveforge_builtin.decomposers.emd import Ceemdan, Eemd, Emd

PLUGINS: list[type] = [Emd, Eemd, Ceemdan]
