"""waveforge's trainer beside a plain Keras `fit` of the same network. Each runs in a process of its own."""

import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import harness

STATION = "41060"
LAGS, LEADS, UNITS = 48, 24, 64
ROUND = 4096
"""Windows between two looks at the validation error."""
KERAS_ROUNDS, MOST_ROUNDS = 15, 80
BATCH, RATE = 256, 0.004
MARGIN = 1.01
"""The goal is the lowest validation error of the plain fit, times this."""
FORMS = ["{:,.0f}", "{:,.0f}", "{:.1f}", "{:.1f}"]

Contender = tuple[Callable[[np.ndarray, np.ndarray], None], Callable[[np.ndarray], np.ndarray], int]
"""How to train it, how to predict with it, and its number of parameters."""


def load() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """Standardised windows without gaps: training inputs and targets, the same for validation, and the scale of Hs."""
    (path,) = (harness.DATA / "refined" / "forecasting").glob(f"*{STATION}*")
    table = pd.read_csv(path, sep="\t", index_col="time", parse_dates=True)[["WVHT", "APD"]]
    table = table.where(table > 0).resample("1h", closed="right", label="right").last()
    validation, test = harness.LONG_RECORDS[STATION]
    train, held_out = table[table.index < validation], table[(table.index >= validation) & (table.index < test)]

    def cut(period: pd.DataFrame, every: int) -> tuple[np.ndarray, np.ndarray]:
        values = ((period - train.mean()) / train.std()).to_numpy(np.float32)
        spans = np.lib.stride_tricks.sliding_window_view(values, LAGS + LEADS, axis=0).transpose(0, 2, 1)
        spans = spans[~np.isnan(spans).any(axis=(1, 2))][::every]
        return spans[:, :LAGS], spans[:, LAGS:, :1]

    return *cut(train, 1), *cut(held_out, 6), float(train["WVHT"].std())


def plain_keras() -> Contender:
    import keras
    from keras import layers

    keras.utils.set_random_seed(0)
    window = keras.Input((LAGS, 2))
    memory, *state = layers.LSTM(UNITS, return_sequences=True, return_state=True)(window)
    decoded = layers.LSTM(UNITS, return_sequences=True)(layers.RepeatVector(LEADS)(state[0]), initial_state=state)
    joined = layers.Concatenate()([decoded, layers.Attention()([decoded, memory])])
    model = keras.Model(window, layers.Dense(1)(joined))
    model.compile("adam", "mse")

    def train(x: np.ndarray, y: np.ndarray) -> None:
        model.fit(x, y, batch_size=16, verbose=0)

    return train, lambda x: model.predict(x, batch_size=256, verbose=0), model.count_params()


def waveforge_trainer() -> Contender:
    from waveforge.learning.networks.runtime import select_device

    device = select_device("auto")
    from waveforge.learning.networks.features import Examples, Inputs
    from waveforge.learning.networks.objective import Loss
    from waveforge.learning.networks.scaling import Scaler
    from waveforge.learning.networks.trainer import Trainer
    from waveforge_builtin.models.networks.architectures import EncoderDecoder
    from waveforge_builtin.models.networks.options import Seq2SeqOptions
    from waveforge_builtin.models.networks.recurrent import lstm_layer

    def inputs(x: np.ndarray) -> Inputs:
        base = np.zeros((len(x), LEADS, 1), np.float32)
        return Inputs(x, base[:, 0], base[:, 0], base, base + 1, base[..., :0])

    options = Seq2SeqOptions(
        units=UNITS, attention="luong", stride=1, skip="none", context=False, dropout=0, l2=0, batch_size=BATCH
    )
    example, one, no = inputs(np.zeros((1, LAGS, 2), np.float32)), np.ones(1, np.float32), np.zeros(1, bool)
    network = EncoderDecoder(options, example, 0, lstm_layer(device, "tanh"))
    trainer = Trainer(network, example, Loss("mse", Scaler(no, 0 * one, one, 0 * one), one, no))
    rng = np.random.default_rng(0)

    def train(x: np.ndarray, y: np.ndarray) -> None:
        trainer.epoch(Examples(inputs(x), y), RATE, False, rng)

    return train, lambda x: trainer.predict(inputs(x)), sum(weight.size for weight in network.get_weights())


def profile(work: Callable[[], None]) -> Counter[str]:
    """Shares of the time that `work` takes, by kind of kernel, from TensorFlow's profiler."""
    import tensorflow as tf
    from tensorflow.tsl.profiler.protobuf.xplane_pb2 import XSpace

    with tempfile.TemporaryDirectory() as folder:
        with tf.profiler.experimental.Profile(folder):
            start = time.perf_counter()
            work()
            total = time.perf_counter() - start
        trace = XSpace.FromString(next(Path(folder).rglob("*.xplane.pb")).read_bytes())
    shares = Counter()
    for plane in trace.planes:
        for event in (event for line in plane.lines for event in line.events):
            _, named, kernel = plane.event_metadata[event.metadata_id].name.partition(":")
            if named and kernel.isidentifier():
                kind = "lstm" if "BlockLSTM" in kernel else "products" if "MatMul" in kernel else "other"
                shares[kind] += event.duration_ps * 1e-12 / total
    return shares


def race(contender: str, goal: float) -> None:
    """Train round by round until the validation RMSE reaches `goal`, and print what was measured."""
    x, y, held_x, held_y, metres = load()
    ours = contender == "waveforge"
    train, predict, parameters = waveforge_trainer() if ours else plain_keras()
    rng = np.random.default_rng(0)
    order = np.concatenate([rng.permutation(len(x)) for _ in range(MOST_ROUNDS * ROUND // len(x) + 1)])
    result = {"parameters": parameters, "wall": [], "cpu": [], "rmse": []}
    for number in range(MOST_ROUNDS if ours else KERAS_ROUNDS):
        rows = order[number * ROUND : (number + 1) * ROUND]
        wall, cpu = time.perf_counter(), time.process_time()
        train(x[rows], y[rows])
        result["wall"].append(time.perf_counter() - wall)
        result["cpu"].append(time.process_time() - cpu)
        result["rmse"].append(metres * float(np.sqrt(np.mean((predict(held_x) - held_y) ** 2))))
        if number + 1 >= KERAS_ROUNDS and min(result["rmse"]) <= goal:
            break
    if ours:
        result["profile"] = profile(lambda: train(x[:ROUND], y[:ROUND]))
    print(json.dumps(result))


def run(contender: str, goal: float) -> dict[str, Any]:
    return json.loads(harness.measure(sys.executable, "-m", "benchmarks.training_speed", contender, goal).stdout)


def figures(result: dict[str, Any], goal: float) -> np.ndarray:
    """Windows a second, then seconds to the goal: each by the clock and by CPU time."""
    rounds = next((number + 1 for number, rmse in enumerate(result["rmse"]) if rmse <= goal), None)
    times = np.array([result["wall"], result["cpu"]])
    return np.r_[ROUND / np.median(times, axis=1), times[:, :rounds].sum(axis=1) if rounds else [np.nan, np.nan]]


def main() -> None:
    plain = run("keras", 0)
    goal = MARGIN * min(plain["rmse"])
    ours = run("waveforge", goal)
    if ours["parameters"] != plain["parameters"]:
        raise SystemExit(f"the networks differ: {ours['parameters']} and {plain['parameters']} parameters")
    slow, fast = figures(plain, goal), figures(ours, goal)
    gains = np.r_[fast[:2] / slow[:2], slow[2:] / fast[2:]]
    rows = [
        [name, *(form.format(value) if np.isfinite(value) else "not reached" for value, form in zip(values, forms))]
        for name, values, forms in (
            ("Keras `fit`, batch 16", slow, FORMS),
            (f"waveforge, batch {BATCH}", fast, FORMS),
            ("gain", gains, ["{:.1f}×"] * 4),
        )
    ]
    shares = ours["profile"]
    harness.publish(
        "training_speed",
        "Network training speed",
        f"Both train an encoder-decoder with Luong attention ({UNITS} units, {LAGS} steps in, {LEADS} out, "
        f"{ours['parameters']:,} parameters) on the same windows from buoy {STATION}, with Adam and one seed. Keras "
        f"keeps its default rate and threads; waveforge uses a rate of {RATE} and one thread, with its stride and "
        f"skip path off. Speeds are medians over rounds of {ROUND:,} windows. The goal is a validation RMSE of "
        f"{goal:.4f} m, which is {MARGIN - 1:.0%} above the best of Keras's {KERAS_ROUNDS} rounds. Times to the goal "
        "include tracing, and leave out imports and validation. "
        "On a shared machine only the CPU columns are comparable.",
        harness.table(["trainer", "windows/s", "windows/CPU s", "s to the goal", "CPU s to the goal"], rows),
        f"By TensorFlow's profiler, waveforge spends {shares['lstm']:.0%} of a round in the fused LSTM kernels, "
        f"{shares['products']:.0%} in other matrix products and {shares['other']:.0%} in other kernels. "
        f"Python and scheduling take the remaining {1 - sum(shares.values()):.0%}.",
    )


if __name__ == "__main__":
    race(sys.argv[1], float(sys.argv[2])) if sys.argv[1:] else main()
