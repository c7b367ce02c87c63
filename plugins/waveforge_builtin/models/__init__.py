"""Built-in models. The neural networks and the classical learners list themselves in their own subpackages."""

from waveforge.learning import guided
from waveforge_builtin.models.auto import Auto
from waveforge_builtin.models.autoregression import Autoregression
from waveforge_builtin.models.baselines import Climatology, Persistence
from waveforge_builtin.models.blend import Blend
from waveforge_builtin.models.mlp import Mlp
from waveforge_builtin.models.pretrained.model import Pretrained
from waveforge_builtin.models.ridge import Ridge

PLUGINS: list[type] = [
    guided(Auto),
    Pretrained,
    Blend,
    Persistence,
    Climatology,
    Autoregression,
    guided(Ridge),
    guided(Mlp),
]
