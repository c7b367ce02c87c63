"""Built-in surrogates."""

from waveforge_builtin.surrogates.forest import Auto, RandomForest
from waveforge_builtin.surrogates.linear import Linear

PLUGINS: list[type] = [Auto, Linear, RandomForest]
