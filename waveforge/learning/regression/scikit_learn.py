"""Any scikit-learn regressor as a model, with the built-in features, guidance and neighbours."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from waveforge.errors import PluginError
from waveforge.feedback import progress
from waveforge.learning.arrays import Table
from waveforge.learning.guidance.stage import Guided
from waveforge.learning.regression.anchors import Anchored, observed

_KERNELS = (
    "ConstantKernel DotProduct ExpSineSquared Exponentiation Matern Product RBF RationalQuadratic Sum WhiteKernel"
)
SKLEARN_PARTS = (
    "sklearn.tree._tree.Tree",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.neighbors._ball_tree.BallTree",
    "sklearn.metrics._dist_metrics.EuclideanDistance64",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
    "sklearn._loss.loss.HalfTweedieLossIdentity",
    "sklearn.utils._bunch.Bunch",
    *(f"sklearn.gaussian_process.kernels.{name}" for name in _KERNELS.split()),
)
"""What scikit-learn's regressors hold and skops does not load unasked. Each is only numbers."""


class SklearnModel(Guided, Anchored):
    """A subclass gives `name`, `summary` and `regressor`.

    One regressor is fitted for each target at each anchor lead, to the standardised change from the newest reading.
    """

    automatic = True
    nonlinear: ClassVar[type | None] = None
    """Has no effect: guidance is corrected linearly for every model."""
    trusted: ClassVar[tuple[str, ...]] = ()
    """Further types that a saved regressor may hold, such as "my_package.MyRegressor". No other is ever loaded."""

    class Options(Anchored.Options):
        samples: int = Field(20_000, ge=10)
        """The most samples for each regressor to learn from, spread evenly over the record."""

    _regressors: list[Any] | None = None

    @abstractmethod
    def regressor(self) -> Any:
        """Return a new, unfitted regressor. Any `random_state` that it leaves unset becomes the recipe's seed."""

    def learn_anchors(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        import sklearn
        import skops.io

        self._regressors = []
        for column in progress(y.T, "Fitting regressors", y.shape[1]):
            self._regressors.append(regressor := self._seeded())
            regressor.fit(*observed(x, column, self.options.samples))
        self.skops_, self.sklearn_version_ = skops.io.dumps(self._regressors), sklearn.__version__
        if held_out:
            self._require_trusted()  # now, and not when a later run loads it

    def infer_anchors(self, x: np.ndarray) -> np.ndarray:
        if self._regressors is None:
            self._regressors = self._load()
        return np.column_stack([regressor.predict(x) for regressor in self._regressors])

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"regressor": " ".join(repr(self.regressor()).split())}

    def _seeded(self) -> Any:
        from sklearn.base import clone

        regressor = clone(self.regressor())
        unset = (key for key, value in regressor.get_params().items() if key.endswith("random_state") and value is None)
        return regressor.set_params(**dict.fromkeys(unset, self.task.seed))

    def _load(self) -> list[Any]:
        import sklearn
        import skops.io

        if self.sklearn_version_ != sklearn.__version__:
            raise PluginError(f'model "{self.name}" was trained with scikit-learn {self.sklearn_version_}.')
        # What is trusted comes from the code alone, never from the file.
        return skops.io.loads(self.skops_, trusted=[*SKLEARN_PARTS, *self.trusted])

    def _require_trusted(self) -> None:
        import skops.io

        if unknown := sorted(set(skops.io.get_untrusted_types(data=self.skops_)) - {*SKLEARN_PARTS, *self.trusted}):
            raise PluginError(
                f'model "{self.name}" holds types that would not be loaded from a saved model. If they are safe to '
                f"build from a file, give its class `trusted = {tuple(unknown)}`."
            )
