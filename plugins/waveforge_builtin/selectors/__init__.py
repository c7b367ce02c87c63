"""Built-in selectors."""

from waveforge_builtin.selectors.elastic_net import ElasticNet
from waveforge_builtin.selectors.forest import Forest
from waveforge_builtin.selectors.genetic import Genetic

PLUGINS: list[type] = [ElasticNet, Forest, Genetic]
