"""Trees, kernels and extreme learning machines. Each is saved, and predicts, as plain arrays."""

from waveforge.learning import guided
from waveforge_builtin.models.classical.boosting import Boosting
from waveforge_builtin.models.classical.elm import Elm
from waveforge_builtin.models.classical.forests import ExtraTrees, RandomForest
from waveforge_builtin.models.classical.svr import Svr

PLUGINS: list[type] = [guided(each) for each in (RandomForest, ExtraTrees, Boosting, Svr, Elm)]
