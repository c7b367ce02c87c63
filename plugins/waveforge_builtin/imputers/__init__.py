"""Built-in imputers."""

from waveforge_builtin.imputers.linear import Linear

PLUGINS: list[type] = [Linear]
