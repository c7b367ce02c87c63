"""Contracts of the plugins that a recipe chains."""

import json
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar

import numpy as np

from waveforge.plugin.gaps import bridge
from waveforge.plugin.samples import Samples, Windows
from waveforge.plugin.stages import member_fault, quantile_fault
from waveforge.plugin.state import dump_state, load_state
from waveforge.plugin.testing.contract import Contract
from waveforge.plugin.testing.problems import KNOWN, TRAIN, VALIDATION, Problem

SEEDING = "Draw random numbers from np.random.default_rng(self.task.seed)"


class StageContract(Contract):
    """What every plugin that is built for a task must promise."""

    problems: ClassVar[tuple[str, ...]] = ("forecast",)
    """Each test that takes a `problem` runs once for each of these."""
    tolerance: ClassVar[float] = 1e-3
    """The difference that is put down to rounding, which can depend on the size of a batch."""

    def pytest_generate_tests(self, metafunc: Any) -> None:
        """Run each test that takes a `problem` once for each applicable one."""
        if "problem" in metafunc.fixturenames:
            names = self.applicable()
            metafunc.parametrize("problem", [Problem.named(name) for name in names], ids=names)

    def applicable(self) -> tuple[str, ...]:
        """Return the names of the problems that the plugin must solve."""
        return self.problems

    def build(self, problem: Problem) -> Any:
        """Return a new, unfitted instance of the plugin for the `problem`."""
        return self.plugin(dict(self.options), problem.task)

    def require_array(self, result: Any, axes: dict[str, int], when: str = "", gaps: bool = False) -> None:
        """Require that a result has the right shape, and is finite.

        Parameters
        ----------
        result
            What the plugin returned.
        axes
            The length of each axis, by name and in order.
        when
            A phrase for the message of a failure, such as " when an input is empty".
        gaps
            Whether NaN is allowed.
        """
        __tracebackhide__ = True
        shape = tuple(axes.values())
        self.require(
            np.shape(result) == shape,
            f"returned shape {np.shape(result)}{when}, and must return ({', '.join(axes)}) = {shape}",
        )
        bad = int((np.isinf(result) if gaps else ~np.isfinite(result)).sum())
        remedy = "NaN leaves a gap open" if gaps else "Bridge gaps with `bridge`, and fall back on a training mean"
        self.require(not bad, f"returned {bad} {'' if gaps else 'NaN or '}infinite values{when}. {remedy}")

    def require_same(self, first: Any, second: Any, fault: str) -> None:
        """Fail with `fault` unless the arrays `first` and `second` agree within `tolerance`."""
        __tracebackhide__ = True
        same = np.shape(first) == np.shape(second) and np.allclose(first, second, 0, self.tolerance, equal_nan=True)
        self.require(same, fault)

    def require_untouched(self, given: np.ndarray, original: np.ndarray) -> None:
        """Require that the array that the plugin was `given` still equals the `original`."""
        __tracebackhide__ = True
        self.require(
            np.array_equal(given, original, equal_nan=True),
            "changed an array that it was given, which other plugins may read next. Work on a copy",
        )


class WindowContract(StageContract, ABC):
    """For the kinds that are fitted once, and then answer for each of many windows."""

    def fit(self, stage: Any, problem: Problem) -> None:
        """Fit the plugin's instance, `stage`, to the `problem` as the core does."""

    @abstractmethod
    def answer(self, stage: Any, windows: Windows) -> np.ndarray:
        """Return what the main method of the fitted `stage` gives for the `windows`."""

    @abstractmethod
    def check(self, stage: Any, windows: Windows, when: str = "") -> None:
        """Hold the answer of `stage` for `windows` to the kind's shape and rules. `when` is added to any message."""

    def windows(self, stage: Any, problem: Problem) -> Windows:
        """Return windows from the test period of the `problem`, as `stage` takes them."""
        return problem.windows(stage.lookback)

    def fitted(self, problem: Problem) -> Any:
        """Return an instance fitted to the `problem`. All the tests of a class share it, since fitting may be slow."""
        held = _instances(type(self))
        if problem.task not in held:
            stage = self.build(problem)
            self.fit(stage, problem)
            held[problem.task] = stage
        return held[problem.task]

    def test_shape(self, problem: Problem) -> None:
        """The answer has the kind's shape, for many windows and for one."""
        stage = self.fitted(problem)
        self.check(stage, self.windows(stage, problem))
        self.check(stage, self.windows(stage, problem).subset(slice(1)), " for a single window")

    def test_gaps(self, problem: Problem) -> None:
        """The answer keeps to the rules in each kind of outage."""
        stage = self.fitted(problem)
        for phrase, windows in problem.outages(stage.lookback).items():
            self.check(stage, windows, f" when {phrase}")

    def test_no_look_ahead(self, problem: Problem) -> None:
        """A window gets the same answer alone as in a batch with later windows."""
        stage = self.fitted(problem)
        together = self.answer(stage, self.windows(stage, problem))
        for row in reversed(range(len(together))):
            alone = self.answer(stage, self.windows(stage, problem).subset(np.array([row])))
            self.require_same(
                together[row],
                alone[0],
                "gave another result for a window alone than in a batch, where later windows hold its future. "
                "Take no statistic or random number across the first axis, and keep nothing between calls",
            )

    def test_seed(self, problem: Problem) -> None:
        """The same data and seed give the same answer."""
        first, second = self.fitted(problem), self.build(problem)
        self.fit(second, problem)
        results = [self.answer(stage, self.windows(stage, problem)) for stage in (first, second)]
        self.require_same(results[0], results[1], f"gave two results from the same data and seed. {SEEDING}")

    def test_save_and_load(self, problem: Problem) -> None:
        """The answer is the same once the state has been saved and restored."""
        stage, loaded = self.fitted(problem), self.build(problem)
        remedy = "End the name of each learned attribute with `_`, or override `state` and `restore`"
        expected = self.answer(stage, self.windows(stage, problem))
        try:
            loaded.restore(load_state(dump_state(stage.state())))
            result = self.answer(loaded, self.windows(loaded, problem))
        except Exception as error:
            self.require(False, f"did not survive saving and loading ({type(error).__name__}: {error}). {remedy}")
        self.require_same(expected, result, f"gave another result once saved and loaded. {remedy}")

    def test_inputs_are_left_alone(self, problem: Problem) -> None:
        """The windows are not changed."""
        stage = self.fitted(problem)
        self.answer(stage, windows := self.windows(stage, problem))
        self.require_untouched(windows.values, self.windows(stage, problem).values)


@cache
def _instances(contract: type) -> dict[Any, Any]:
    return {}


class ImputerContract(WindowContract):
    """The promises of an `Imputer`."""

    kind = "imputer"

    def fit(self, stage: Any, problem: Problem) -> None:
        stage.fit(history := problem.inputs[TRAIN].copy())
        self.require_untouched(history, problem.inputs[TRAIN])

    def answer(self, stage: Any, windows: Windows) -> np.ndarray:
        return stage.fill(windows)

    def check(self, stage: Any, windows: Windows, when: str = "") -> None:
        axes = dict(zip(("origin", "lag", "channel"), windows.values.shape))
        self.require_array(stage.fill(windows), axes, when, gaps=True)

    def test_fills_a_short_gap(self, problem: Problem) -> None:
        """It fills at least some gaps."""
        stage = self.fitted(problem)
        windows = self.windows(stage, problem)
        gaps = np.isnan(windows.values)
        self.require(np.isfinite(stage.fill(windows)[gaps]).any(), "filled none of the gaps, even those of one step")


class DecomposerContract(WindowContract):
    """The core bridges gaps first, so a decomposer meets them as straight lines."""

    kind = "decomposer"

    def windows(self, stage: Any, problem: Problem) -> Windows:
        windows = problem.windows(problem.task.steps(stage.options.window))
        return Windows(bridge(windows.values)[:, :, 0].astype(float), windows.origins)

    def answer(self, stage: Any, windows: Windows) -> np.ndarray:
        return stage.decompose(windows.values)

    def check(self, stage: Any, windows: Windows, when: str = "") -> None:
        signals = windows.values
        parts = stage.decompose(signals.copy())
        axes = {"window": len(signals), "component": stage.options.components, "time": signals.shape[1]}
        self.require_array(parts, axes, when)
        self.require_same(
            parts.sum(axis=1),
            signals,
            f"gave components that do not sum to the signal{when}. Make the last one the signal minus the others",
        )

    def test_gaps(self, problem: Problem) -> None:
        """Constant, straight and held signals, and a whole record, give components that sum to them."""
        stage = self.fitted(problem)
        windows = self.windows(stage, problem).subset(slice(1))
        length = windows.values.shape[1]
        signals = {
            "constant": np.full(length, 1.5),
            "zero": np.zeros(length),
            "a straight line": np.linspace(-1, 2, length),
            "held for its second half": windows.values[0, np.arange(length).clip(0, length // 2)],
            "a whole record": bridge(problem.inputs[None])[0, :, 0].astype(float),
        }
        for phrase, signal in signals.items():
            self.check(stage, Windows(signal[None], windows.origins), f" when the signal is {phrase}")


class LearnerContract(WindowContract):
    """What models and surrogates must both promise."""

    def fit(self, stage: Any, problem: Problem) -> None:
        periods = (TRAIN, VALIDATION, KNOWN)
        train, validation, both = given = [problem.samples(period, stage.lookback) for period in periods]
        stage.fit(train, validation)
        stage.predict(validation.subset(slice(1)).windows())  # the core calibrates intervals before it refits
        stage.refit(both)
        if (held_out := stage.out_of_fold()) is not None:
            self.require(np.shape(held_out) == both.targets.shape, "must give `out_of_fold` the shape of the targets")
        for samples, period in zip(given, periods):
            self.require_untouched(samples.targets, problem.samples(period, stage.lookback).targets)

    def answer(self, stage: Any, windows: Windows) -> np.ndarray:
        return stage.predict(windows)

    def check(self, stage: Any, windows: Windows, when: str = "") -> None:
        axes = {"origin": len(windows), "lead": len(stage.task.leads), "target": len(stage.task.targets)}
        self.require_array(values := stage.predict(windows), axes, when)
        if (quantiles := stage.predict_quantiles(windows, values)) is not None:
            fault = quantile_fault(np.asarray(quantiles, float), np.asarray(values))
            self.require(not fault, f"{fault}{when}")
        if (members := stage.predict_members(windows, values, 7)) is not None:
            fault = member_fault(np.asarray(members, float), np.asarray(values), 7)
            self.require(not fault, f"{fault}{when}")

    def test_description(self, problem: Problem) -> None:
        """`describe` gives a dict that can be written as JSON."""
        described = self.fitted(problem).describe()
        self.require(isinstance(described, dict), "must return a dict from `describe`")
        try:
            json.dumps(described, default=lambda value: value.tolist())
        except (AttributeError, TypeError):
            self.require(False, "must return only numbers, text, arrays, lists and dicts from `describe`")


class ModelContract(LearnerContract):
    """The promises of a `Model`: in a forecast and, if it is able, in a reconstruction and with guidance."""

    kind = "model"
    problems = ("forecast", "reconstruction")

    def applicable(self) -> tuple[str, ...]:
        names = tuple(name for name in self.problems if name == "forecast" or not self.plugin.needs_own_history)
        return (*names, "guided") if self.plugin.takes_guidance and "forecast" in names else names

    def test_guidance_is_used(self, problem: Problem) -> None:
        """If it takes guidance, other guidance changes its forecast."""
        stage = self.fitted(problem)
        if guidance := (windows := self.windows(stage, problem)).guidance:
            other = replace(windows, guidance=replace(guidance, forecast=guidance.forecast[::-1]))
            unmoved = np.allclose(stage.predict(windows), stage.predict(other), 0, 1e-6)
            self.require(not unmoved, "has `takes_guidance`, but gives the same forecast whatever the guidance says")


class SurrogateContract(LearnerContract):
    """The promises of a `Surrogate`."""

    kind = "surrogate"
    problems = ("field",)


class SelectorContract(StageContract):
    """A selector is given the training period and nothing later, and only its choice is saved."""

    kind = "selector"
    problems = ("forecast", "reconstruction")

    def samples(self, problem: Problem) -> Samples:
        """Return the training samples of the `problem`."""
        return problem.samples(TRAIN, self.build(problem).lookback)

    def weights(self, problem: Problem) -> np.ndarray:
        """Return the weights that a new instance gives to the inputs of the `problem`."""
        return self.build(problem).select(self.samples(problem))

    def test_shape(self, problem: Problem) -> None:
        """There is a finite weight for each input, and something is left to predict from."""
        weights = self.weights(problem)
        self.require_array(weights, {"channel": len(problem.task.inputs)})
        has_own_history = any(own is not None for own in problem.task.own)
        self.require(has_own_history or np.any(weights), "dropped every input, though some follow the target closely")

    def test_gaps(self, problem: Problem) -> None:
        """The weights are finite when an input is empty."""
        weights = self.weights(problem.without_last_input())
        self.require_array(weights, {"channel": len(problem.task.inputs)}, " when an input is empty")

    def test_seed(self, problem: Problem) -> None:
        """The same data and seed give the same weights."""
        fault = f"gave two results from the same data and seed. {SEEDING}"
        self.require_same(self.weights(problem), self.weights(problem), fault)

    def test_inputs_are_left_alone(self, problem: Problem) -> None:
        """The targets of the samples are not changed."""
        self.build(problem).select(samples := self.samples(problem))
        self.require_untouched(samples.targets, self.samples(problem).targets)
