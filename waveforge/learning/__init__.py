"""Methods that models share: features, ridge regression, Keras training, the search for neighbours and guidance."""

from waveforge.learning.arrays import OUTLIER, Table, gram, log_offset_fraction, log_positive, observed_mean, thin
from waveforge.learning.blending import blend_weights
from waveforge.learning.cross_validation import CrossValidatedRidge
from waveforge.learning.design import Design
from waveforge.learning.features import CYCLES, FeatureTable, harmonics, running_totals
from waveforge.learning.guidance.correction import Correction, corrections, merge
from waveforge.learning.guidance.stage import guided
from waveforge.learning.neighbours import NeighbourSearch
from waveforge.learning.networks.model import KerasModel
from waveforge.learning.networks.runtime import select_device
from waveforge.learning.regression.anchors import Anchored, choose_anchors, observed
from waveforge.learning.regression.regressor import Regressor
from waveforge.learning.regression.scikit_learn import SklearnModel
from waveforge.learning.regression.tabular import Tabular, metric_factors
from waveforge.learning.ridge import choose_penalties, normal_equations, solve_ridge

__all__ = [
    "CYCLES",
    "OUTLIER",
    "Anchored",
    "Correction",
    "CrossValidatedRidge",
    "Design",
    "FeatureTable",
    "KerasModel",
    "NeighbourSearch",
    "Regressor",
    "SklearnModel",
    "Table",
    "Tabular",
    "blend_weights",
    "choose_anchors",
    "choose_penalties",
    "corrections",
    "gram",
    "guided",
    "harmonics",
    "log_offset_fraction",
    "log_positive",
    "merge",
    "metric_factors",
    "normal_equations",
    "observed",
    "observed_mean",
    "running_totals",
    "select_device",
    "solve_ridge",
    "thin",
]
