"""The built-in networks, on simulated series."""

import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from networks.eager import untraced
from pydantic import ValidationError

from waveforge.learning.networks import runtime
from waveforge.learning.networks.features import Examples, Features, Inputs, neighbours, trailing_means
from waveforge.learning.networks.options import forced_epochs, forcing_probability
from waveforge.learning.networks.scaling import Scaler
from waveforge.learning.networks.skip import LinearPath
from waveforge.plugin import Channel, InputError, Samples, Task, Windows
from waveforge.plugin.state import dump_state, load_state
from waveforge_builtin.models.networks import Lstm, Rnn, Seq2Seq

NAN = np.nan
HS, TZ = Channel("a", "hs", positive=True), Channel("a", "tz", positive=True)
NEIGHBOUR = Channel("b", "hs", positive=True)
FORECAST = Task((HS, TZ, NEIGHBOUR), (HS, TZ), leads=(1, 2, 3, 4, 5), lookback=13)
SMALL = {"units": 6, "epochs": 2, "batch_size": 32}
ONE_BATCH = {"batch_size": 512}


@pytest.fixture(scope="module")
def tf():
    runtime.select_device("cpu")
    import tensorflow

    return tensorflow


@pytest.fixture
def eager():
    """For a test of a batch or two, whose architecture another test traces."""
    with untraced():
        yield


def floats(values):
    return np.array(values, np.float32)


def samples(inputs, targets, task):
    """Training and validation samples from (time, channel) inputs and targets."""
    times = np.datetime64("2020-01-01T00") + np.arange(len(inputs))

    def cut(origins, steps):
        return floats(inputs[np.searchsorted(times, origins)[:, None] + np.arange(1 - steps, 1)])

    rows = np.arange(task.lookback, len(inputs) - task.leads[-1])
    every = Samples(times[rows], floats(targets[rows[:, None] + task.leads]), task.lookback, inputs.shape[1], cut)
    return every.subset(slice(len(rows) * 3 // 4)), every.subset(slice(len(rows) * 3 // 4, None))


def swell(task=FORECAST, length=400):
    """A 17-hour cycle with noise, and a tenth of the readings missing."""
    rng = np.random.default_rng(0)
    phase = 2 * np.pi * np.arange(length)[:, None] / 17 + [0, 1, 2]
    values = np.array([2, 7, 3]) + np.sin(phase) + rng.normal(0, 0.05, phase.shape)
    values[rng.random(values.shape) < 0.1] = NAN
    return samples(values, values[:, :2], task)


def fitted(plugin, options, task=FORECAST):
    model = plugin(SMALL | options, task)
    model.fit(*swell(task))
    return model


def rmse(model, held_out):
    return np.sqrt(np.nanmean((model.predict(held_out.windows()) - held_out.targets) ** 2))


@pytest.fixture(scope="module")
def forced():
    return fitted(Seq2Seq, {"attention": "bahdanau", "teacher_forcing": 5, "layers": 2, "epochs": 4})


class TestSchedule:
    def test_probabilities(self):
        assert forcing_probability(1, 10, 0.4) == pytest.approx(4 / 5.284025)
        assert forcing_probability(8, 10, 0.4) == pytest.approx(4 / 11.389056)
        assert forcing_probability(18, 20, 1.0) == pytest.approx(20 / 22.459603)

    def test_off_at_the_end_at_zero_and_for_a_tiny_k(self):
        assert [forcing_probability(epoch, 10, 10) for epoch in (9, 10)] == [0, 0]
        assert forcing_probability(1, 10, 0) == 0
        assert forcing_probability(5000, 10_000, 1e-9) == 0

    def test_draws_follow_the_probabilities(self):
        rng = np.random.default_rng(0)
        shares = np.mean([forced_epochs(5, 0.4, rng) for _ in range(4000)], axis=0)
        assert shares == pytest.approx([0.548, 0.424, 0.309, 0, 0], abs=0.025)

    @pytest.mark.slow
    def test_a_true_output_changes_only_later_leads(self, forced):
        inputs = forced._inputs(forced._encoding(swell()[1].subset(slice(2)).windows()))
        network = forced._trainer.network
        teacher = np.full(inputs.base.shape, NAN, np.float32)
        free = network.forecast(inputs, teacher, False).numpy()
        teacher[:, 1] = 3
        taught = network.forecast(inputs, teacher, False).numpy()
        np.testing.assert_allclose(forced._trainer.predict(inputs), free, atol=1e-5)
        np.testing.assert_array_equal(taught[:, :2], free[:, :2])
        assert (taught[:, 2] != free[:, 2]).all()
        assert forced.describe()["teacher_forced_epochs"] == 2

    def test_forcing_needs_a_decoder_that_reads_outputs(self):
        with pytest.raises(ValidationError, match='decoder = "output"'):
            Seq2Seq({"teacher_forcing": 0.4, "decoder": "state"}, FORECAST)


class TestArithmetic:
    @pytest.mark.slow
    def test_luong_attention(self, tf):
        from waveforge_builtin.models.networks.attention import luong, luong_weights

        memory, states = floats([[[1, 0], [0, 2]]]), floats([[[math.log(3), 0], [0, math.log(3)]]])
        np.testing.assert_allclose(luong_weights(states, memory), [[[0.75, 0.25], [0.1, 0.9]]], rtol=1e-5)
        np.testing.assert_allclose(luong(states, memory), [[[0.75, 0.5], [0.1, 1.8]]], rtol=1e-5)

    @pytest.mark.slow
    def test_bahdanau_attention(self, tf):
        from waveforge_builtin.models.networks.attention import Bahdanau

        layer = Bahdanau(2, ["zeros"] * 3, width=1)
        layer.set_weights([floats([[1], [0]]), floats([[0], [0.5]]), floats([[2]])])
        memory, state = floats([[[4, 1], [8, -1]]]), floats([[0.5, 9]])
        # The scores are 2 tanh(0.5 + 0.5) = 1.52319 and 2 tanh(0.5 - 0.5) = 0.
        keys = layer.keys(memory)
        np.testing.assert_allclose(layer.alignment(state, keys), [[0.821007, 0.178993]], atol=1e-5)
        np.testing.assert_allclose(layer.context(state, keys, memory), [[4.71597, 0.642015]], atol=1e-4)

    @pytest.mark.slow
    def test_penalties_and_the_share_of_active_weights(self, tf):
        from waveforge.learning.networks.objective import active_share, penalty

        kernels = [floats([[1, -2]]), floats([[0.5], [0]])]
        assert float(penalty(kernels, 0, 0.1)) == pytest.approx(0.525)
        assert float(penalty(kernels, 0.2, 0)) == pytest.approx(0.7)
        assert float(penalty(kernels, 0.2, 0.1)) == pytest.approx(1.225)
        assert active_share([floats([[2e-4, -9e-5]]), floats([[-1], [0], [3]])]) == 0.6

    @pytest.mark.parametrize(
        ("name", "total"), [("mse", 1.25), ("mae", 1.5), ("mape", 1.5), ("maape", math.pi / 4 + math.atan(0.5))]
    )
    @pytest.mark.slow
    def test_losses_are_physical_and_skip_gaps(self, tf, name, total):
        from waveforge.learning.networks.objective import Loss

        loss = Loss(
            name, Scaler(np.array([True]), floats([0]), floats([1]), floats([0])), floats([2]), np.array([True])
        )
        forecast = tf.Variable(np.log(floats([[[2], [9], [2]]])))
        with tf.GradientTape() as tape:
            error, count = loss.totals(forecast, floats([[[1], [NAN], [4]]]))
        assert (float(error), float(count)) == pytest.approx((total, 2))
        assert np.sign(tape.gradient(error, forecast)).ravel().tolist() == [1, 0, -1]

    @pytest.mark.parametrize(
        ("optimizer", "moved"), [("sgd", 0.21), ("adam", 0.163350), ("amsgrad", 0.144907), ("rmsprop", 0.151396)]
    )
    @pytest.mark.slow
    def test_optimizers(self, tf, optimizer, moved):
        import keras

        from waveforge.learning.networks.trainer import make_optimizer

        settings = {"optimizer": optimizer, "learning_rate": 0.1, "beta1": 0.5, "beta2": 0.5, "clip_norm": 0}
        rule, weight = make_optimizer(Lstm.Options(**settings)), keras.Variable(0.0)
        for gradient in (2.0, 0.1):
            rule.apply([tf.constant(gradient)], [weight])
        assert -float(weight.numpy()) == pytest.approx(moved, abs=1e-5)

    @pytest.mark.slow
    def test_the_fused_lstm_agrees_with_keras(self, tf):
        import keras

        from waveforge_builtin.models.networks.recurrent import FusedLSTM

        rng = np.random.default_rng(0)
        given = [tf.constant(floats(rng.normal(0, 3, shape))) for shape in ((3, 7, 2), (3, 4), (3, 4))]
        weights, results = [floats(rng.normal(size=shape)) for shape in ((2, 16), (4, 16), 16)], []
        for kind in (keras.layers.LSTM, FusedLSTM):
            layer = kind(4, return_sequences=True, return_state=True)
            layer.build((None, None, 2))
            layer.set_weights(weights)
            with tf.GradientTape() as tape:
                tape.watch(given)
                outputs = layer(given[0], initial_state=given[1:])
                total = sum(tf.reduce_sum(tf.sin(output)) for output in outputs)
            results.append([*outputs, *tape.gradient(total, [*given, *layer.trainable_weights])])
        for theirs, ours in zip(*results, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-4)

    @pytest.mark.slow
    def test_the_fused_cell_agrees_with_keras(self, tf):
        from waveforge_builtin.models.networks.recurrent import FusedLSTM, single_step

        rng = np.random.default_rng(0)
        given = [tf.constant(floats(rng.normal(0, 3, shape))) for shape in ((3, 2), (3, 4), (3, 4))]
        layer, results = FusedLSTM(4), []
        layer.build((None, None, 2))
        layer.set_weights([floats(rng.normal(size=shape)) for shape in ((2, 16), (4, 16), 16)])
        for fused in (False, True):
            with tf.GradientTape() as tape:
                tape.watch(given)
                step = single_step(layer, training=fused)
                _, state = step(given[0], step(given[0], given[1:])[1])
                total = tf.reduce_sum(tf.sin(state[0]) + tf.cos(state[1]))
            results.append([*state, *tape.gradient(total, [*given, *layer.trainable_weights])])
        for theirs, ours in zip(*results, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-4)

    @pytest.mark.parametrize(
        ("method", "expected"),
        [
            ("minmax", [0, 1, NAN, 5]),
            ("standard", [-1, 1, NAN, 9]),
            ("log", [-1, 1, NAN, 3]),
            ("none", [1, 4, NAN, 16]),
        ],
    )
    def test_scaling(self, method, expected):
        scaler = Scaler.fit(floats([[1], [4], [NAN]]), [HS], method)
        values = floats([[1], [4], [NAN], [16]])
        np.testing.assert_allclose(scaler.scale(values)[:, 0], expected, atol=1e-6)
        assert scaler.fill(floats([NAN])) == pytest.approx(np.mean(expected[:2]))
        np.testing.assert_allclose(scaler.unscale(scaler.scale(values)), values, rtol=1e-6)

    def test_trailing_means_skip_gaps_and_split_at_the_origin(self):
        values = floats([[8, 2, 4, NAN, 1, 3]])[..., None]
        np.testing.assert_allclose(trailing_means(values, ahead=2)[..., 0], [[4, 4, 3, 14 / 3, 1, 2]], rtol=1e-6)

    def test_the_linear_path_agrees_with_scikit_learn(self):
        from sklearn.linear_model import Ridge

        rng = np.random.default_rng(0)
        design, truth = np.c_[rng.normal(size=(60, 4)), np.ones(60)], rng.normal(size=(60, 3))
        truth[rng.random(truth.shape) < 0.4] = NAN
        design = (design[:, :4] - design[:, :4].mean(axis=0)) / design[:, :4].std(axis=0)
        features = Features(design, design, design[:, :0], np.zeros((len(design), 1)), design[:, :0])
        weights = LinearPath.fit(features, truth[..., None], [np.array([0.1])])[0].weights[..., 0]
        for lead, known in enumerate(~np.isnan(truth.T)):
            ridge = Ridge(0.1 * known.sum()).fit(design[known, :4], truth[known, lead])
            np.testing.assert_allclose(weights[:, lead], [*ridge.coef_, ridge.intercept_])


@pytest.mark.slow
class TestTraining:
    @pytest.mark.parametrize(
        ("plugin", "options"),
        [
            (Rnn, {"layers": 2, "activation": "relu", "optimizer": "rmsprop"}),
            (Lstm, {"scaling": "standard", "optimizer": "amsgrad"}),
            (Seq2Seq, {"attention": "luong", "dense_units": 12, "stride": 2, "layers": 2}),
            (Seq2Seq, {"attention": "luong", "teacher_forcing": 0.3}),
        ],
    )
    def test_each_network_learns_a_cycle_without_the_skip_path(self, plugin, options):
        bare = {"skip": "none", "context": False, "l2": 0, "dropout": 0, "units": 12, "learning_rate": 0.02}
        model = fitted(plugin, bare | {"epochs": 15} | options)
        assert rmse(model, swell()[1]) < 0.2  # the mean scores 0.71, and the noise is 0.05

    def test_the_best_epoch_is_restored_and_validation_leaves_no_other_mark(self):
        train, validation = swell()
        contrary = replace(validation, targets=floats([4, 14]) - validation.targets)
        options = SMALL | {"skip": "none", "learning_rate": 0.02}
        stopped = Lstm(options | {"epochs": 30, "patience": 2}, FORECAST)
        stopped.fit(train, contrary)
        losses, best = stopped.describe()["loss"]["validation"], stopped.describe()["best_epoch"]
        assert best == np.argmin(losses) + 1
        assert len(losses) == best + 2 < 30
        fixed = Lstm(options | {"epochs": 30, "patience": 0}, FORECAST)
        fixed.fit(train, validation)
        assert fixed.describe()["best_epoch"] == 30
        assert fixed.describe()["loss"]["train"][: best + 2] == stopped.describe()["loss"]["train"]
        held_out = Examples(stopped._inputs(stopped._read(contrary)), contrary.targets)
        assert stopped._trainer.evaluate(held_out) == pytest.approx(min(losses))
        assert float(fixed._trainer.optimizer.learning_rate) == pytest.approx(0.02 * 0.85**29)

    def test_an_elastic_net_empties_the_weights(self):
        options = {"epochs": 25, "patience": 0, "learning_rate": 0.03, "decay": 0.75}
        shares = [fitted(Lstm, options | {"l1": l1, "l2": l1}).describe() for l1 in (0, 0.05)]
        loose, tight = (described["share_of_weights_above_1e-4"] for described in shares)
        assert loose > 0.95
        assert tight < 0.2

    def test_the_seed_decides_the_result(self):
        windows = swell()[1].windows()
        first, again, other = (fitted(Seq2Seq, {}, replace(FORECAST, seed=seed)).predict(windows) for seed in (1, 1, 2))
        np.testing.assert_array_equal(first, again)
        assert not np.array_equal(first, other)

    def test_a_refit_learns_from_the_newest_samples(self):
        _, validation = swell()
        risen = replace(validation, targets=validation.targets + 1)
        model = fitted(Lstm, {})
        before = rmse(model, risen)
        model.refit(risen)
        assert rmse(model, risen) < before / 4

    def test_a_reconstruction_survives_a_silent_neighbour(self):
        rng = np.random.default_rng(0)
        sea = rng.normal(size=(600, 1))
        task = Task((Channel("b", "sst"), Channel("c", "sst")), (Channel("a", "sst"),), lookback=1)
        train, validation = samples(sea + rng.normal(0, 0.1, (600, 2)), sea, task)
        outage = replace(validation, cut=lambda *where: validation.cut(*where) * floats([1, NAN]))
        errors = []
        for share in (0, 0.5):
            model = Lstm({"station_dropout": share, "batch_size": 32, "learning_rate": 0.02, "patience": 0}, task)
            model.fit(train, validation)
            errors.append(rmse(model, outage))
        assert errors[1] < 0.6 * errors[0]
        assert [mask.tolist() for mask in neighbours(FORECAST)] == [[False, False, True]]

    def test_a_few_samples_with_dead_channels_and_no_validation(self, eager):
        values = np.c_[np.linspace(1, 2, 30), np.full(30, 7), np.full(30, NAN)]
        train, validation = samples(values, values[:, :2], FORECAST)
        model = Seq2Seq({"epochs": 1}, FORECAST)
        model.fit(train, validation.subset(slice(0)))
        forecast = model.predict(Windows(np.nan_to_num(validation.windows().values, nan=1e3), validation.origins))
        np.testing.assert_allclose(forecast, validation.targets, rtol=0.15)

    def test_divergence_is_explained(self):
        wild = {"optimizer": "sgd", "learning_rate": 1, "clip_norm": 0, "l2": 100, "batch_size": 4}
        with pytest.raises(InputError, match=r"diverged.*learning_rate"):
            fitted(Lstm, wild)

    def test_each_layer_may_have_its_own_width_and_the_gap_channels_may_go(self, eager):
        bare = {"skip": "none", "context": False, "stride": 1, "epochs": 1, "units": [3, 5], "gap_channels": False}
        bare |= ONE_BATCH
        # An LSTM has 4 × units × (inputs + units + 1) parameters, and the head 10 × (5 + 1).
        assert fitted(Lstm, bare).describe()["parameters"] == 4 * 3 * 7 + 4 * 5 * 9 + 60
        attending = fitted(Seq2Seq, bare | {"attention": "bahdanau", "decoder": "output", "gap_channels": True})
        shapes = [weight.shape for weight in attending.weights_]
        assert {(6, 12), (2 + 5, 12), (3, 20), (10, 2)} <= set(shapes)
        assert Lstm.Options(**Lstm.Options(units=[3, 5]).model_dump()).widths == [3, 5]
        assert Lstm.Options(units=7, layers=2).widths == [7, 7]

    def test_a_constant_target_takes_one_epoch(self, eager):
        train, validation = (replace(each, targets=each.targets * 0 + 3) for each in swell())
        model = Lstm(SMALL | ONE_BATCH | {"epochs": 50, "patience": 0, "skip": "none"}, FORECAST)
        model.fit(train, validation)
        assert len(model.describe()["loss"]["train"]) == 1
        np.testing.assert_allclose(model.predict(validation.windows()), 3, rtol=1e-6)


@pytest.mark.parametrize(
    "options", [{"units": []}, {"units": [4, 0]}, {"units": 2000}, {"units": "wide"}, {"units": [4], "layers": 2}]
)
def test_bad_widths_are_refused(options):
    with pytest.raises(ValidationError, match=r"neither a width|Leave layers out"):
        Lstm.Options(**options)


@pytest.mark.slow
class TestPrediction:
    def test_a_saved_model_predicts_the_same(self, forced):
        windows = swell()[1].windows()
        loaded = Seq2Seq(forced.options, FORECAST)
        loaded.restore(load_state(dump_state(forced.state())))
        np.testing.assert_array_equal(loaded.predict(windows), forced.predict(windows))
        assert loaded.describe() == forced.describe()

    def test_rows_are_independent_and_gaps_give_finite_values(self, forced):
        windows = swell()[1].windows()
        windows.values[0] = NAN
        windows.values[1, :, 0] = NAN
        windows.values[2] = 0
        together = forced.predict(windows)
        assert np.isfinite(together).all()
        assert together.min() > 0
        alone = [forced.predict(windows.subset(slice(row, row + 1)))[0] for row in range(5)]
        np.testing.assert_allclose(alone, together[:5], rtol=1e-4)
        assert forced.predict(windows.subset(slice(0))).shape == (0, 5, 2)


class TestDevice:
    @pytest.mark.parametrize(
        ("wanted", "gpus", "device"),
        [("auto", 0, "/CPU:0"), ("auto", 2, "/GPU:0"), ("cpu", 1, "/CPU:0"), ("gpu", 1, "/GPU:0")],
    )
    def test_selection(self, monkeypatch, wanted, gpus, device):
        monkeypatch.setattr(runtime, "_start", lambda: gpus)
        assert runtime.select_device(wanted) == device

    def test_an_absent_gpu_is_an_error(self, monkeypatch):
        monkeypatch.setattr(runtime, "_start", lambda: 0)
        with pytest.raises(InputError, match="finds no GPU"):
            fitted(Lstm, {"device": "gpu"})

    def test_every_gpu_gets_memory_growth(self):
        growth = {}
        config = SimpleNamespace(
            list_physical_devices={"GPU": ["first", "second"]}.get,
            experimental=SimpleNamespace(set_memory_growth=growth.__setitem__),
        )
        assert runtime.find_gpus(config) == 2
        assert growth == {"first": True, "second": True}

    @pytest.mark.slow
    def test_the_layers_for_a_gpu_qualify_for_cudnn(self, tf):
        import keras
        from keras.src.backend.tensorflow.rnn import _do_lstm_arguments_support_cudnn as qualifies

        example = Inputs(*(np.zeros(shape) for shape in ((1, 4, 3), (1, 2), (1, 2), (1, 5, 2), (1, 5, 2), (1, 5, 0))))
        network = Seq2Seq({"layers": 2}, FORECAST).network(example, "/GPU:0")
        for layer in [*network.encoder, *network.decoder]:
            assert type(layer) is keras.layers.LSTM
            assert qualifies(layer.activation, layer.recurrent_activation, layer.unroll, layer.use_bias)
            assert layer.dropout == layer.recurrent_dropout == 0

    @pytest.mark.slow
    def test_tensorflow_starts_late_and_silently(self):
        script = (
            "import sys, waveforge_builtin.models.networks; from waveforge.learning.networks import runtime; "
            "assert 'tensorflow' not in sys.modules; runtime.select_device('auto'); "
            "import tensorflow as tf; tf.function(tf.matmul)(tf.eye(2), tf.eye(2)); sys.stderr.write('still heard')"
        )
        result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
        assert (result.stdout, result.stderr) == ("", "still heard")


@pytest.mark.slow
def test_a_backtest_and_a_run_from_the_command_line(cli, tf):
    times = np.datetime64("2020-01-01T00:00") + np.arange(900) * np.timedelta64(1, "h")
    phase = 2 * np.pi * np.arange(900) / 17
    rows = [f"{time}Z,{2 + np.sin(at):.2f},{20 * np.cos(at) % 360:.0f}" for time, at in zip(times, phase)]
    Path("buoy.csv").write_text("\n".join(["time,hs,dp", *rows]))
    Path("site.toml").write_text(
        'job = "forecast"\ndata = { targets = ["a:hs", "a:dp"], horizon = "6h" }\n'
        'model = { use = "seq2seq", epochs = 2 }'
    )
    cli("ingest", "buoy.csv", "--station", "a")
    cli("backtest", "site.toml", "--out", "scored")
    scores = pd.read_csv("scored/scores.csv").query("lead == 'all'").set_index(["model", "series"]).rmse
    assert (scores["seq2seq"] < scores["persistence"] / 5).all()
    assert "share_of_weights_above_1e-4" in Path("scored/run.json").read_text()
    for out in ("trained", "reloaded"):
        cli("run", "site.toml", "--at", times[-1], "--out", out)
    assert Path("trained/result.csv").read_text() == Path("reloaded/result.csv").read_text()
