"""Built-in selectors."""

from waveforge_builtin.selectors.elastic_net import ElasticNet
from waveforge_builtin.selectors.forest import Forest
from waveforge_builtin.selectors.genetic import Genetic
from waveforge_builtin.selectors.neighbours import Neighbours

PLUGINS: list[type] = [ElasticNet, Forest, Genetic, Neighbours]
