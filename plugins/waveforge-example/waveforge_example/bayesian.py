"""A scikit-learn regressor as a model. Features, guidance, neighbours and saving come from the base class."""

from typing import Any

from waveforge.plugin import SklearnModel


class Bayesian(SklearnModel):
    name = "bayesian-ridge"
    summary = "A linear regression that takes its penalty from the data"
    api_version = 1

    def regressor(self) -> Any:
        from sklearn.linear_model import BayesianRidge  # late, since every command loads this module

        return BayesianRidge()
