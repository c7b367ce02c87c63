"""Methods that models share: features, ridge regression, the search for neighbours and the use of guidance."""

from waveforge.learning.arrays import OUTLIER, Table, gram, log_positive, observed_mean, thin
from waveforge.learning.blending import blend_weights, lead_kernel
from waveforge.learning.features import CYCLES, FeatureTable, harmonics, running_totals
from waveforge.learning.guidance.correction import Correction
from waveforge.learning.guidance.stage import guided, guided_targets, merge
from waveforge.learning.neighbours import NeighbourSearch
from waveforge.learning.regression.anchors import Anchored, choose_anchors, observed
from waveforge.learning.regression.regressor import Regressor, renamed
from waveforge.learning.regression.scikit_learn import SklearnModel
from waveforge.learning.regression.tabular import Tabular
from waveforge.learning.ridge import (
    USUAL_PENALTY,
    choose_penalties,
    normal_equations,
    solve_huber_ridge,
    solve_ridge,
    trial_leads,
)

__all__ = [
    "CYCLES",
    "OUTLIER",
    "USUAL_PENALTY",
    "Anchored",
    "Correction",
    "FeatureTable",
    "NeighbourSearch",
    "Regressor",
    "SklearnModel",
    "Table",
    "Tabular",
    "blend_weights",
    "choose_anchors",
    "choose_penalties",
    "gram",
    "guided",
    "guided_targets",
    "harmonics",
    "lead_kernel",
    "log_positive",
    "merge",
    "normal_equations",
    "observed",
    "observed_mean",
    "renamed",
    "running_totals",
    "solve_huber_ridge",
    "solve_ridge",
    "thin",
    "trial_leads",
]
