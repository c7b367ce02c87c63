"""The pretrained network as plain arrays: its file, and its forecast in NumPy."""

import hashlib
import io
import json
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.plugin import Coverage, InputError
from waveforge_builtin.models.pretrained.features import HOURS, LOG_OFFSET, encode, hourly

SHIPPED = Path(__file__).with_name("ndbc.npz")
FORMAT = 1
MAX_BYTES = 20_000_000
MAX_STEP = timedelta(hours=6)
LEADS = np.r_[1:49, 51:121:3]
"""Hours at which it gives the mean. Others are interpolated, and those past the last take its forecast."""
QUANTILE_LEADS = np.array([1, 2, 3, 6, 9, 12, 18, 24, 36, 48, 72, 120])
"""Hours at which it gives quantiles."""
OUTPUTS = len(LEADS) + 5 * len(QUANTILE_LEADS)


def typical_change(hours: np.ndarray) -> np.ndarray:
    """About the size of a change in log height. Outputs are in these units, so that all leads train alike."""
    return (0.08 * np.minimum(hours, 36) ** 0.42).astype(np.float32)


def quantile_offsets(raw: Any, ops: Any = np) -> Any:
    """From (..., 5) outputs to ascending offsets from the log mean: the median, and four positive gaps around it."""
    gaps = 0.7 * ops.exp(2 * ops.tanh(raw / 2))
    median = raw[..., 2]
    lower, upper = median - gaps[..., 1], median + gaps[..., 3]
    return ops.stack([lower - gaps[..., 0], lower, median, upper, upper + gaps[..., 4]], axis=-1)


@dataclass(frozen=True)
class Weights:
    layers: list[np.ndarray]
    """A kernel and a bias for each ReLU layer, then for the output, which reads the last of them and the features."""
    about: dict[str, Any]
    """JSON: `name`, `sha256`, `variables`, `stations` with their positions and spans, and how it was trained."""

    def forecast(
        self, values: np.ndarray, variable: str, step: timedelta, leads: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """From (origin, lag) values to the (origin, lead) mean and its (origin, quantile lead, level) log offsets.

        The mean is NaN where a window has no reading.
        """
        x, mean, level = encode(history := hourly(values, step), variable)
        hidden = x
        for kernel, bias in zip(self.layers[:-2:2], self.layers[1:-2:2]):
            hidden = np.maximum(hidden @ kernel + bias, 0)
        output = np.hstack([hidden, x]) @ self.layers[-2] + self.layers[-1]
        change = output[:, : len(LEADS)] * typical_change(LEADS)
        # In the first days the usual level is a guess. Some persistence costs nothing on average, and cuts the worst.
        span = HOURS - np.isnan(history[:, ::-1]).argmin(axis=1).astype(np.float32)
        persistence = np.log((np.exp(level) - LOG_OFFSET).clip(1e-3)) - level
        shift = (0.05 + 0.5 * np.exp(-span / 120))[:, None] * (persistence[:, None] - change)
        logs = level[:, None] + (change + shift) @ _interpolation(tuple(LEADS), step, leads)
        offsets = quantile_offsets(output[:, len(LEADS) :].reshape(len(x), len(QUANTILE_LEADS), 5))
        offsets = offsets * typical_change(QUANTILE_LEADS)[:, None] - shift[:, np.isin(LEADS, QUANTILE_LEADS), None]
        return mean[:, None] * np.exp(logs.clip(-8, 5)), offsets

    def coverage(self) -> list[Coverage]:
        """The stations and spans that it learned from."""
        stations = [(name, each["position"], *each["span"]) for name, each in self.about["stations"].items()]
        return [
            Coverage(name, position and (position[0], position[1]), np.datetime64(first), np.datetime64(last))
            for name, position, first, last in stations
        ]

    def to_bytes(self) -> bytes:
        """The file's content: an npz of half-precision layers, and the description as JSON."""
        buffer, about = io.BytesIO(), json.dumps(self.about | {"format": FORMAT})
        layers = [layer.astype(np.float16) for layer in self.layers]
        np.savez_compressed(buffer, *layers, about=np.frombuffer(about.encode(), np.uint8))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes, name: str) -> "Weights":
        """The reverse of `to_bytes`. It runs no code from the file."""
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
                if sum(entry.file_size for entry in arrays.zip.infolist()) > MAX_BYTES:
                    raise ValueError("too large")
                about = json.loads(arrays["about"].tobytes())
                layers = [arrays[f"arr_{index}"].astype(np.float32) for index in range(len(arrays) - 1)]
            weights = cls(layers, about | {"name": name, "sha256": hashlib.sha256(content).hexdigest()})
            if about["format"] == FORMAT:
                weights.coverage()
                trial = weights.forecast(np.ones((1, 24), np.float32), about["variables"][0], timedelta(hours=1), (1,))
                if not all(np.isfinite(part).all() for part in trial):
                    raise ValueError("not finite")
                return weights
        except Exception as error:  # a damaged zip file fails in a dozen ways
            raise InputError(
                f"{name}: not weights that `waveforge pretrain` wrote, or damaged. Make them again."
            ) from error
        raise InputError(f"{name}: the weights have format {about['format']}, not {FORMAT}. Upgrade waveforge.")


def spread_over_leads(offsets: np.ndarray, step: timedelta, leads: tuple[int, ...]) -> np.ndarray:
    """From (origin, quantile lead, level) offsets to (origin, lead, level)."""
    # Within the first hour most of the error is the reading's own noise, so the interval narrows only a little.
    return _interpolation(tuple(QUANTILE_LEADS), step, leads, at_zero=0.7).T @ offsets


@lru_cache(maxsize=4)
def parse(content: bytes, name: str) -> Weights:
    """`Weights.from_bytes`, done once for all the stations of a fleet."""
    return Weights.from_bytes(content, name)


def read(path: Path | None) -> bytes:
    """The content of a file of weights, or of the shipped one."""
    try:
        with (path or SHIPPED).open("rb") as file:
            return file.read(MAX_BYTES)
    except OSError as error:
        raise InputError(f"{path or SHIPPED}: {error.strerror}. Make weights with `waveforge pretrain`.") from None


@lru_cache(maxsize=16)
def _interpolation(known: tuple[int, ...], step: timedelta, leads: tuple[int, ...], at_zero: float = 1) -> np.ndarray:
    """(known hour, lead) weights of linear interpolation. Lead 0 would get `at_zero` times the first."""
    hours = np.array(leads) * (step / timedelta(hours=1))
    rows = [np.interp(hours, [0, *known], [at_zero * row[0], *row]) for row in np.eye(len(known))]
    return np.array(rows, np.float32)
