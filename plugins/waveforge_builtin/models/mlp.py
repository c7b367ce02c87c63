"""An ensemble of small feed-forward networks, fitted by scikit-learn and kept as plain arrays."""

import numpy as np
from pydantic import Field

from waveforge.learning import Table, Tabular
from waveforge.plugin import Model, progress

BATCH = 256


class Mlp(Tabular):
    name = "mlp"
    summary = "The mean of a few networks with one hidden layer; needs no TensorFlow"

    class Options(Model.Options):
        networks: int = Field(4, ge=1, le=100)
        """How many to average."""
        units: int = Field(64, ge=1, le=2000)
        """Units in each one's hidden layer."""
        updates: int = Field(2000, ge=1, le=1_000_000)
        """Gradient steps for each, on batches of 256. A short record gets fewer."""
        l2: float = Field(3.0, ge=0)
        """The weight penalty at 50,000 samples. It grows as they get fewer."""

    def learn(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        seen = ~np.isnan(y)
        counts = np.maximum(seen.sum(axis=0), 1)
        centre = np.where(seen, y, 0).sum(axis=0) / counts
        # A lead that was not observed is given the mean, which is harmless while such leads are few.
        y = np.where(seen, y - centre, 0)
        scale = np.sqrt((y**2).sum(axis=0) / counts) + 1e-9
        rows = np.flatnonzero(seen.sum(axis=1) >= seen.sum(axis=1).mean() / 2)
        rng = np.random.default_rng(self.task.seed)
        x, y = x[rows], (y[rows] / scale).astype(np.float32)
        fitted = [self._train(x, y, rng) for _ in progress(range(self.options.networks), "Training")]
        first, second, first_bias, second_bias = zip(*fitted)
        self.hidden_, self.hidden_bias_ = np.hstack(first), np.concatenate(first_bias)
        self.output_ = np.vstack(second) * scale / len(fitted)
        self.output_bias_ = np.mean(second_bias, axis=0) * scale + centre

    def infer(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(x @ self.hidden_ + self.hidden_bias_, 0) @ self.output_ + self.output_bias_

    def _train(self, x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        """Weights and biases, averaged over the second half of training, which is steadier than the last step."""
        from sklearn.neural_network import MLPRegressor

        batch, stages = min(BATCH, len(x)), 8
        network = MLPRegressor(
            hidden_layer_sizes=(self.options.units,),
            alpha=self.options.l2 * (50_000 / max(len(x), 1000)) ** 0.75,
            batch_size=batch,
            learning_rate_init=2e-3,
            shuffle=False,
            random_state=int(rng.integers(2**31)),
        )
        updates = min(self.options.updates, max(200, 30 * len(x) // batch))
        snapshots = []
        for _ in range(stages):
            rows = rng.integers(len(x), size=batch * -(-updates // stages))
            network.partial_fit(x[rows], y[rows, 0] if y.shape[1] == 1 else y[rows])
            snapshots.append([array.copy() for array in network.coefs_ + network.intercepts_])
        return [np.mean(arrays, axis=0) for arrays in zip(*snapshots[stages // 2 :])]
