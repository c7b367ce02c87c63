"""The one training loop of all the networks. Import this only after TensorFlow has been started."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from waveforge.learning.networks.features import Examples, Inputs
from waveforge.learning.networks.network import Network
from waveforge.learning.networks.objective import Loss, penalty
from waveforge.learning.networks.options import NetworkOptions
from waveforge.plugin import InputError, log, progress

PREDICTION_BATCH = 256


@dataclass
class Losses:
    """Losses without the penalties, one value an epoch."""

    train: list[float] = field(default_factory=list)
    validation: list[float] = field(default_factory=list)
    kept: int = 0
    """The epoch, counted from 1, whose weights the network is left with."""


def make_optimizer(options: NetworkOptions) -> Any:
    """The Keras optimizer that the options ask for."""
    shared = {"learning_rate": options.learning_rate, "global_clipnorm": options.clip_norm or None}
    if options.optimizer == "sgd":
        return keras.optimizers.SGD(**shared)
    if options.optimizer == "rmsprop":
        return keras.optimizers.RMSprop(rho=options.beta2, epsilon=options.epsilon, **shared)
    amsgrad = options.optimizer == "amsgrad"
    return keras.optimizers.Adam(
        beta_1=options.beta1, beta_2=options.beta2, epsilon=options.epsilon, amsgrad=amsgrad, **shared
    )


class Trainer:
    """Trains and runs one network. Each of its two graphs is traced once, for batches of any size."""

    def __init__(self, network: Network, example: Inputs, loss: Loss) -> None:
        self.network, self.loss, self.options = network, loss, network.options
        self.optimizer = make_optimizer(self.options)
        inputs = Inputs(*(tf.TensorSpec((None, *part.shape[1:])) for part in example))
        self._forward = tf.function(self._forecast, input_signature=[inputs], autograph=False)
        self._update = tf.function(self._step, input_signature=[inputs, inputs.base, inputs.base], autograph=False)

    def fit(self, train: Examples, validation: Examples, forced: Sequence[bool], rng: np.random.Generator) -> Losses:
        """Train for an epoch for each entry of `forced`, or until the validation loss stops improving."""
        history, patience = Losses(), self.options.patience
        checked = not np.isnan(validation.observed).all()
        best, weights, waited = math.inf, None, 0
        for epoch, force in enumerate(progress(forced, "Training the network")):
            error = self.epoch(train, self.options.learning_rate * self.options.decay**epoch, force, rng)
            score = self.evaluate(validation) if checked else error
            if not math.isfinite(error + score):
                _diverged(epoch + 1, history.kept)
                break
            history.train.append(error)
            history.validation += [score] if checked else []
            if score < best or not (patience and checked):
                best, weights, waited, history.kept = score, self.network.get_weights(), 0, epoch + 1
            elif not force:  # a forced epoch is not trying to do well on its own outputs, so it does not count
                waited += 1
                if waited >= patience:
                    break
        self.network.set_weights(weights)
        return history

    def resume(self, train: Examples, rate: float, epochs: int, rng: np.random.Generator) -> None:
        """Train on without validation. Should that diverge, it is undone."""
        weights = self.network.get_weights()
        errors = [self.epoch(train, rate * 0.5**epoch, False, rng) for epoch in range(epochs)]
        if not (np.isfinite(errors).all() and all(np.isfinite(each).all() for each in self.network.get_weights())):
            log.warning("The network diverged when it was refitted, so it keeps its earlier weights.")
            self.network.set_weights(weights)

    def epoch(self, train: Examples, rate: float, forced: bool, rng: np.random.Generator) -> float:
        """One pass in random order. Returns the mean loss."""
        if not self.optimizer.built:
            self.optimizer.build(self.network.trainable_weights)
        self.optimizer.learning_rate = rate
        order = rng.permutation(len(train.observed))[: self.options.epoch_windows or None]
        totals = []
        for rows in np.array_split(order, -(-len(order) // self.options.batch_size)):
            observed = train.observed[rows]
            teacher = self.loss.scaler.scale(observed) if forced else np.full_like(observed, np.nan)
            totals.append(self._update(train.inputs.rows(rows), observed, teacher))
        error, count = np.array(totals, np.float64).sum(axis=0)
        return float(error / max(count, 1))

    def evaluate(self, examples: Examples) -> float:
        """The mean loss of what `predict` gives."""
        error, count = self.loss.totals(tf.constant(self.predict(examples.inputs)), tf.constant(examples.observed))
        return float(error / count)

    def predict(self, inputs: Inputs) -> np.ndarray:
        """The scaled forecast. There is no way to hand it true outputs."""
        scaled = np.empty(inputs.base.shape, np.float32)
        for start in range(0, len(scaled), PREDICTION_BATCH):
            rows = slice(start, start + PREDICTION_BATCH)
            scaled[rows] = self._forward(inputs.rows(rows))
        return scaled

    def _forecast(self, inputs: Inputs) -> tf.Tensor:
        return self.network.forecast(inputs, tf.fill(tf.shape(inputs.base), np.nan), training=False)

    def _step(self, inputs: Inputs, observed: tf.Tensor, teacher: tf.Tensor) -> tf.Tensor:
        weights = self.network.trainable_weights
        with tf.GradientTape() as tape:
            error, count = self.loss.totals(self.network.forecast(inputs, teacher, training=True), observed)
            objective = error / tf.maximum(count, 1) + penalty(self.network.kernels, self.options.l1, self.options.l2)
            objective = sum(self.network.losses, objective)  # the regularizers of its own layers
        self.optimizer.apply(tape.gradient(objective, weights), weights)
        return tf.stack([error, count])


def _diverged(epoch: int, kept: int) -> None:
    remedy = "Lower model.learning_rate, or use the default scaling, activation and clip_norm."
    if not kept:
        raise InputError(f"the network diverged in its first epoch. {remedy}")
    log.warning(f"The network diverged in epoch {epoch}, so it keeps the weights of epoch {kept}. {remedy}")
