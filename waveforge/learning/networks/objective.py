"""What training minimises: an error over the observed targets, plus penalties on the weights."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from waveforge.learning.networks.scaling import LARGEST_LOG, SMALLEST, Scaler


class Loss(NamedTuple):
    """An error in physical units, because the best forecast of a logarithm is too low for the value itself."""

    name: str
    scaler: Scaler
    unit: np.ndarray
    """(target,) the size of error that counts as 1, so that targets in different units weigh alike."""
    positive: np.ndarray
    """(target,) which may be divided by. The others get an absolute error in place of a relative one."""

    def totals(self, scaled: tf.Tensor, observed: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The sum and count of the errors of a scaled (origin, lead, target) forecast, where `observed` is not NaN."""
        values = scaled * self.scaler.spread + self.scaler.centre
        if self.scaler.logged.any():
            values = tf.where(self.scaler.logged, tf.exp(tf.minimum(values, LARGEST_LOG)), values)
        missing = tf.math.is_nan(observed)
        known = 1 - tf.cast(missing, tf.float32)
        observed = tf.where(missing, 1.0, observed)
        unit = self.unit
        if self.name in ("mape", "maape"):
            unit = tf.where(self.positive, tf.maximum(observed, SMALLEST), unit)
        error = known * (values - observed) / unit
        error = tf.square(error) if self.name == "mse" else tf.abs(error)
        return tf.reduce_sum(tf.atan(error) if self.name == "maape" else error), tf.reduce_sum(known)


def penalty(kernels: Sequence[Any], l1: float, l2: float) -> tf.Tensor:
    """l1 Σ|w| + l2 Σw²"""
    norms = [(weight, norm) for weight, norm in ((l1, tf.abs), (l2, tf.square)) if weight]
    return sum((weight * tf.reduce_sum(norm(kernel)) for kernel in kernels for weight, norm in norms), tf.zeros(()))


def active_share(kernels: Sequence[Any], threshold: float = 1e-4) -> float:
    """The share of weights whose size is above `threshold`."""
    return float(np.mean(np.concatenate([np.abs(np.ravel(kernel)) > threshold for kernel in kernels])))
