"""Built-in models. The neural networks and the classical learners list themselves in their own subpackages."""

from waveforge_builtin.models.autoregression import Autoregression
from waveforge_builtin.models.baselines import Climatology, Persistence
from waveforge_builtin.models.ridge import Ridge

PLUGINS: list[type] = [Persistence, Climatology, Autoregression, Ridge]
