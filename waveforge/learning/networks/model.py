"""The base class of Keras models. TensorFlow is loaded only when one is fitted or asked to predict."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from waveforge.learning.arrays import observed_mean, thin
from waveforge.learning.features import CYCLES
from waveforge.learning.networks.features import Encoding, Examples, Features, Inputs, blank_station, neighbours
from waveforge.learning.networks.guided import DROPOUT, CorrectedGuidance
from waveforge.learning.networks.options import NetworkOptions, forced_epochs
from waveforge.learning.networks.runtime import select_device
from waveforge.learning.networks.scaling import Scaler
from waveforge.learning.networks.skip import LinearPath
from waveforge.plugin import InputError, Model, Samples, Windows, degrade, latest

if TYPE_CHECKING:
    from waveforge.learning.networks.network import Network
    from waveforge.learning.networks.trainer import Trainer

TRAINING_VALUES = 50_000_000
"""Values of sequences and targets held for training. A larger set is thinned evenly."""
VALIDATION_WINDOWS = 4096
"""Windows scored after each epoch. Neighbouring ones are so alike that more would tell nothing new."""
REFIT_RATE = 0.3
"""A refit starts at this share of the learning rate of the epoch that was kept."""


class KerasModel(Model):
    """A model whose subclass gives only the Keras layers, in `encode`.

    This class fills gaps, scales, fits the skip path, trains with early stopping, and saves the weights as plain
    arrays. Derive `Options` from `KerasModel.Options`, and import Keras inside the method that uses it.
    """

    class Options(NetworkOptions):
        pass

    weights_: list[np.ndarray]
    _trainer: "Trainer | None" = None

    def encode(self, sequence: Any) -> Any:
        """Apply new Keras layers to a symbolic tensor, as in Keras's functional API. The recipe's seed reaches them.

        Args:
            sequence: (origin, step, feature) scaled inputs without gaps, the oldest step first.

        Returns:
            A tensor (origin, ...) of features. A dense layer is added that turns them into every lead and target.
        """
        raise NotImplementedError(f"{type(self).__name__} must define `encode`, or else `network`")

    def network(self, example: Inputs, device: str) -> "Network":
        """Build the whole network. Override this in place of `encode` for an output of your own, such as a decoder.

        Args:
            example: Inputs of the shapes that the network will get.
            device: TensorFlow's name for the device, such as "/CPU:0".

        Returns:
            A new `waveforge.learning.networks.network.Network` with all its weights created.
        """
        from waveforge.learning.networks.network import EncoderNetwork

        return EncoderNetwork(self.options, example, self.task.seed, self.encode)

    @property
    def lookback(self) -> int:
        """Unless the recipe says otherwise, a forecast of an undecomposed series also gets a month for its means."""
        decomposed = any(channel.part not in ("", "sin", "cos") for channel in self.task.inputs)
        wants_means = self.options.context or self.options.skip == "linear"
        if self.task.lookback or self.task.component or decomposed or self.task.leads == (0,) or not wants_means:
            return self._sequence_steps
        return max(self._sequence_steps, min(self.task.steps("720h"), 1440))

    @property
    def _sequence_steps(self) -> int:
        return self.task.lookback or self.task.steps("24h" if self.task.leads == (0,) else "48h") + self.task.ahead

    def fit(self, train: Samples, validation: Samples) -> None:
        self.device_ = select_device(self.options.device)
        rng = np.random.default_rng(self.task.seed)
        train = self._within_memory(train)
        if not len(train):
            raise InputError(f"{self.name} has no observed targets to learn from. Give it a longer training period.")
        validation = _thin(validation, VALIDATION_WINDOWS)
        self._fit_scaling(train)
        self._fit_guidance(train)
        features = self._read(train)
        held_out = self._read(validation) if len(validation) else Features(*(part[:0] for part in features))
        if self.options.skip == "linear":
            scale = self._encoding.targets.scale
            self.linear_ = LinearPath.choose(features, scale(train.targets), held_out, scale(validation.targets))
        self.gain_ = np.ones(train.targets.shape[1:], np.float32)
        examples = self._scale_errors(self._examples(train, features, rng))
        forced = forced_epochs(self.options.epochs, self._teacher_forcing, rng)
        if not self._encoding.targets.spread.any():  # such as a mode that no window has: any weights give the constant
            forced = forced[:1]
        self._trainer, self.weights_ = None, []
        with self._running(examples.inputs) as trainer:
            history = trainer.fit(examples, Examples(self._inputs(held_out), validation.targets), forced, rng)
            self._keep(trainer.network)
        self.loss_ = {"train": history.train, "validation": history.validation}
        self.best_epoch_, self.forced_epochs_ = history.kept, sum(forced[: len(history.train)])

    def refit(self, samples: Samples) -> None:
        """Solve the linear path again and train on gently. The scaling stays, because the weights suit it."""
        samples = self._within_memory(samples)
        if not (self.options.refit_epochs and len(samples)):
            return
        rng = np.random.default_rng([self.task.seed, 1])
        self._fit_guidance(samples)
        features = self._read(samples)
        if self.options.skip == "linear":
            truth = self._encoding.targets.scale(samples.targets)
            (self.linear_,) = LinearPath.fit(features, truth, [LinearPath(*self.linear_).penalties])
        examples = self._examples(samples, features, rng)
        rate = REFIT_RATE * self.options.learning_rate * self.options.decay ** (self.best_epoch_ - 1)
        with self._running(examples.inputs) as trainer:
            trainer.resume(examples, rate, self.options.refit_epochs, rng)
            self._keep(trainer.network)

    def predict(self, windows: Windows) -> np.ndarray:
        if not len(windows):
            return np.empty((0, len(self.task.leads), len(self.task.targets)), np.float32)
        encoding = self._encoding
        inputs = self._inputs(encoding(windows.last(self.lookback)))
        with self._running(inputs) as trainer:
            scaled = trainer.predict(inputs)
        # ReLU states can overflow on a window unlike any in training.
        if not (finite := np.abs(scaled) < 1e9).all():
            bare = self.options.skip == "none"
            scaled = np.where(finite, scaled, inputs.last[:, None] if bare else inputs.base)
            substitute = "the last reading, or failing that the mean," if bare else "its skip path's forecast"
            degrade("network_overflow", f"the output of {self.name} overflowed, so {substitute} is used there.")
        return encoding.targets.unscale(scaled)

    def describe(self) -> dict[str, Any]:
        forcing = {"teacher_forced_epochs": self.forced_epochs_} if self._teacher_forcing else {}
        return {
            "loss": self.loss_,
            "loss_function": self._loss_name,
            "best_epoch": self.best_epoch_,
            **forcing,
            "parameters": sum(weight.size for weight in self.weights_),
            "share_of_weights_above_1e-4": round(self.active_share_, 4),
            "device": "gpu" if "GPU" in self.device_ else "cpu",
        }

    @property
    def _teacher_forcing(self) -> float:
        """Only a network that feeds its outputs back has this option."""
        return getattr(self.options, "teacher_forcing", 0)

    def _within_memory(self, samples: Samples) -> Samples:
        width = self._sequence_steps * samples.channels + len(self.task.leads) * len(self.task.targets)
        return _thin(samples, max(1, TRAINING_VALUES // width))

    def _fit_scaling(self, train: Samples) -> None:
        method = self.options.scaling
        readings = np.concatenate([latest(batch.values) for batch in train.last(self._sequence_steps).batches()])
        self.input_scaler_ = Scaler.fit(readings, self.task.inputs, method)
        self.target_scaler_ = Scaler.fit(train.targets, self.task.targets, method)
        # From less than a year, yearly harmonics would learn the weather and carry it into seasons never seen.
        yearly = train.origins[-1] - train.origins[0] >= np.timedelta64(360, "D")
        self.periods_ = [*CYCLES["day"], 12.4206, *(CYCLES["year"] if yearly else ())]  # hours; the third is the tide

    def _scale_errors(self, examples: Examples) -> Examples:
        """Measure what the skip path leaves to learn, so that one rate and penalty suit easy and hard tasks alike."""
        scaler, (inputs, observed) = self._encoding.targets, examples
        if self.options.skip == "none":
            unit = np.where(scaler.logged, Scaler.fit(observed, self.task.targets, "standard").spread, scaler.spread)
        else:
            self.gain_ = _rms(scaler.scale(observed) - inputs.base, axis=0)
            unit = _rms(observed - scaler.unscale(inputs.base), axis=(0, 1))
        self.error_unit_ = np.where(unit > 0, unit, np.float32(1))
        return Examples(inputs._replace(gain=np.broadcast_to(self.gain_, observed.shape)), observed)

    @property
    def _encoding(self) -> Encoding:
        scalers = Scaler(*self.input_scaler_), Scaler(*self.target_scaler_)
        steps, stride, gaps = self._sequence_steps, self.options.stride, self.options.gap_channels
        return Encoding(self.task, *scalers, steps, stride, self.periods_, self._guidance, gaps)

    @property
    def _guidance(self) -> CorrectedGuidance | None:
        return CorrectedGuidance(self.task, self.corrections_) if self.task.guidance else None

    def _fit_guidance(self, samples: Samples) -> None:
        if self.task.guidance:
            self.corrections_ = CorrectedGuidance(self.task).fit(samples.last(self.lookback))

    @property
    def _loss_name(self) -> str:
        if self.options.loss != "auto":
            return self.options.loss
        return self.task.metric if self.task.metric in ("mae", "mape", "maape") and not self.task.component else "mse"

    def _read(self, samples: Samples) -> Features:
        return Features.join([self._encoding(batch) for batch in samples.last(self.lookback).batches()])

    def _base(self, features: Features) -> np.ndarray:
        if self.options.skip == "linear":
            return LinearPath(*self.linear_)(features)
        return np.repeat(features.last[:, None] * (self.options.skip == "last"), len(self.task.leads), axis=1)

    def _inputs(self, features: Features) -> Inputs:
        base, fed = self._base(features), features.guidance
        if guidance := self._guidance:
            scaler = self._encoding.targets
            base = base if self.options.skip == "none" else guidance.merged(base, fed, scaler)
            fed = np.concatenate([np.nan_to_num(scaler.scale(fed)), np.isfinite(fed)], axis=2, dtype=np.float32)
        gain = np.broadcast_to(self.gain_, base.shape)
        return Inputs(features.sequence, features.context, features.last, base, gain, fed)

    def _examples(self, samples: Samples, features: Features, rng: np.random.Generator) -> Examples:
        """The samples, and some of them again with a neighbour out, or without guidance."""
        observed = samples.targets
        if stations := neighbours(self.task):
            again = samples.subset(rng.random(len(samples)) < self.options.station_dropout).last(self.lookback)
            blanked = [self._encoding(blank_station(batch, stations, rng)) for batch in again.batches()]
            features, observed = Features.join([features, *blanked]), np.concatenate([observed, again.targets])
        if self.task.guidance:
            rows = rng.random(len(observed)) < DROPOUT
            unguided = Features(*(part[rows] for part in features))._replace(guidance=features.guidance[rows] * np.nan)
            features, observed = Features.join([features, unguided]), np.concatenate([observed, observed[rows]])
        return Examples(self._inputs(features), observed)

    @contextmanager
    def _running(self, example: Inputs) -> Iterator["Trainer"]:
        """The trainer on its device, built on first use with any saved weights."""
        device = select_device(self.options.device)
        import tensorflow as tf

        from waveforge.learning.networks.objective import Loss
        from waveforge.learning.networks.trainer import Trainer

        with tf.device(device):
            if self._trainer is None:
                network = self.network(example, device)
                if self.weights_:
                    network.set_weights(self.weights_)
                positive = np.array([channel.positive for channel in self.task.targets])
                loss = Loss(self._loss_name, self._encoding.targets, self.error_unit_, positive)
                self._trainer = Trainer(network, example, loss)
            yield self._trainer

    def _keep(self, network: "Network") -> None:
        from waveforge.learning.networks.objective import active_share

        self.weights_ = network.get_weights()
        self.active_share_ = active_share(network.kernels)


def _rms(errors: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """Over the errors that are known; 0 where none is."""
    return np.sqrt(observed_mean(errors**2, axis)).astype(np.float32)


def _thin(samples: Samples, limit: int) -> Samples:
    """At most `limit` of the samples that have an observed target, evenly spread."""
    return samples.subset(thin(np.flatnonzero(~np.isnan(samples.targets).all(axis=(1, 2))), limit, np.floor))
