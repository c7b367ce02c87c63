"""A recipe's plugins, fitted together. `predict` is the one path that backtests and live runs both take."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from waveforge.errors import InputError, PluginError
from waveforge.feedback import log, progress
from waveforge.pipeline.decompose import DecomposedHistory, WholeRecordHistory, component_channels, split_channels
from waveforge.pipeline.fallback import with_fallback
from waveforge.pipeline.frame import Frame, channels_of, series_of, to_channels, to_series
from waveforge.pipeline.guidance import ERROR_HISTORY, GuidanceHistory, guidance_channels
from waveforge.pipeline.guided_intervals import Change, GuidedIntervals, without_guidance
from waveforge.pipeline.history import ChannelSubset, History, MaskedHistory, RawHistory
from waveforge.pipeline.impute import ImputedHistory
from waveforge.pipeline.intervals import HeldOut, HeldOutPrediction, Prediction, ResidualQuantiles, seasonal_factors
from waveforge.pipeline.leads import interpolate_leads, learned_leads
from waveforge.pipeline.learners import PerComponent, build_learner
from waveforge.pipeline.plugin_errors import call, call_for_array, saved_state, title, wrap_plugin_errors
from waveforge.pipeline.series import SeriesSpec
from waveforge.pipeline.split import MIN_ORIGINS, Periods
from waveforge.pipeline.widening import VERIFIED_REACH, Widening, verified_factors
from waveforge.plugin import Decomposer, Imputer, Learner, Samples, Task, Windows
from waveforge.plugin.samples import batch_slices, guidance_width
from waveforge.recipe import Recipe


def fewest_origins(recipe: Recipe) -> int:
    """The observed slots that the training and the validation period each need."""
    return MIN_ORIGINS if recipe.stages()["model"].needs_training or recipe.decompose or not recipe.leads[0] else 1


class Pipeline:
    """Impute, select, decompose, model and calibrate. Forecasts are (series, origin, lead) in physical units."""

    def __init__(
        self,
        recipe: Recipe,
        targets: Sequence[str],
        inputs: Sequence[str],
        guidance: Iterable[str] = (),
        seen: Sequence[str] = (),
        neighbours: Mapping[str, float] | None = None,
    ) -> None:
        self.recipe, self.guidance, self.seen = recipe, list(guidance), tuple(seen)
        self.neighbours = dict(neighbours or {})
        """The gain from each station that a search chose."""
        self.targets = list(targets)
        self.inputs = list(inputs)
        self.kept = list(inputs)
        """The inputs that reach the model."""
        self.weights: dict[str, float] = {}
        """The selector's weight for each input."""
        self.residuals: list[ResidualQuantiles] = []
        self.widening: Widening | None = None
        self._imputer: Imputer | None = None
        self._decomposer: Decomposer | None = None
        self._guided: GuidedIntervals | None = None
        self._learned: np.ndarray | None = None
        """(lead, channel) where the model had observations to learn from, unless that is everywhere."""
        self._learner: Learner

    @classmethod
    def of(cls, recipe: Recipe, spec: SeriesSpec) -> "Pipeline":
        """For all the series and guidance of `spec`."""
        return cls(recipe, spec.targets, spec.inputs, spec.guidance, spec.seen, spec.gains)

    def fit(self, frame: Frame, periods: Periods, refit: bool = True, intervals: bool = True) -> Prediction:
        """Learn from the training and validation periods, and return the held-out forecast of the latter.

        Without `intervals`, only the values of its predictions may be used.
        """
        frame = self.screened(frame)
        known = frame.between(None, periods.validation[-1])
        train = known.between(None, periods.train[-1])
        self._drop_empty_inputs(train, periods.train)
        if self.recipe.impute:
            self._imputer = self._stage("impute", self.inputs)
            call(self._imputer, "fit", self._raw(train).values)
        imputed = self._imputed(frame if self.recipe.looks_ahead else known)
        if self.recipe.select:
            self._select(imputed, train, periods.train)
        self._build_learner()
        history = self._decomposed(imputed, frame)
        guidance, origins = self.guidance_history(known), periods.validation
        samples = partial(self._samples, history, guidance)
        self._learner.fit(samples(train, periods.train), samples(known, origins))
        if self.recipe.leads[0]:
            both = self._targets(known, np.concatenate([periods.train, origins]))
            learned = learned_leads(both, self.recipe.stages()["model"].needs_training)
            self._learned = None if learned.all() else learned
        replay, observed = partial(self._prediction, history, guidance), self.observed(known, origins)
        alone = replay(origins, without_guidance)
        held_out = HeldOut(self.targets, alone.values, observed, origins, self.recipe.lead_hours, alone.own)
        self.residuals = held_out.calibrate() if intervals else []
        prediction: Prediction = HeldOutPrediction(alone.values, self.residuals, alone.own, held_out=held_out)
        if guidance:
            if intervals:
                self._guided = GuidedIntervals.measure(replay, guidance, self._learner.task, origins, observed)
            prediction = self._scaled(replay(origins), guidance, known, origins)
        if refit:
            others = [series for series in self.kept if series not in self.targets]
            self.widening = Widening.measure(replay, origins, history.channels, others) if intervals else None
            self._learner.refit(samples(known, np.concatenate([periods.train, origins])))
        return prediction

    def predict(self, frame: Frame, origins: np.ndarray, verify: bool = True) -> Prediction:
        """From each origin, with what was known there. With `verify`, recent errors adjust the intervals."""
        recent = frame
        if not self.recipe.looks_ahead:
            recent = frame.between(origins[0] - self._model_reach, origins[-1] + np.timedelta64(self.recipe.data.later))
        recent = self.screened(recent)
        history, guidance = self._decomposed(self._imputed(recent), recent), self.guidance_history(recent)

        def factors() -> np.ndarray:
            found = seasonal_factors(self.residuals, origins)
            if not self.widening:
                return found
            if (
                verify
                and self.recipe.leads[0]
                and len(issued := self.widening.to_verify(frame.pick(self.targets), origins))
            ):
                past = self.predict(replace(frame, now=None), issued, verify=False).quantiles
                found = found * verified_factors(
                    self.targets, past, issued, self.observed(frame, issued), origins, frame.step
                )
            return found * self.widening.outage_factors(recent, origins)

        plain = replace(self._prediction(history, guidance, origins), find_widening=factors)
        return self._scaled(plain, guidance, recent, origins)

    def screened(self, frame: Frame) -> Frame:
        """The frame as the model may see it."""
        return frame if self.recipe.data.use_suspect else frame.screened()

    def guidance_history(self, frame: Frame) -> GuidanceHistory | None:
        """The frame's runs, if the model uses any."""
        return GuidanceHistory(frame, self.guidance, self.recipe.leads) if self.guidance else None

    def observed(self, frame: Frame, origins: np.ndarray) -> np.ndarray:
        """What each forecast is scored against. NaN where the series had no reading at the origin or at the lead."""
        targets = frame.pick(self.targets)
        at_origin = ~np.isnan(targets.ahead(origins, [0]))
        return np.where(at_origin, targets.ahead(origins, self.recipe.leads), np.nan).transpose(2, 0, 1)

    def components(self, frame: Frame, origin: np.datetime64) -> dict[str, np.ndarray]:
        """The decomposition of the window that ends at `origin`, by label; empty without a decomposer."""
        if not self._decomposer:
            return {}
        steps = self._decomposer.task.steps(self._decomposer.options.window)
        recent = self.screened(frame.between(origin - self._model_reach, origin))
        kept = ChannelSubset(self._imputed(recent), channels_of(self.kept))
        history = DecomposedHistory(kept, self._decomposer, steps)
        window = history.cut(np.array([origin]), steps)[0].T
        return {channel.label: row for channel, row in list(zip(history.channels, window))[len(kept.channels) :]}

    @property
    def reach(self) -> np.timedelta64:
        """How far before an origin a reading can still change the forecast or its interval."""
        return self._model_reach + (VERIFIED_REACH if self.recipe.leads[0] else 0)

    @property
    def _model_reach(self) -> np.timedelta64:
        steps = self._learner.lookback
        if self._decomposer:
            steps = max(steps, self._decomposer.task.steps(self._decomposer.options.window))
        if self._imputer:
            steps += self._imputer.lookback + self._imputer.task.steps(self._imputer.options.max_gap) + 2
        return max(steps * np.timedelta64(self.recipe.data.step, "ns"), ERROR_HISTORY * bool(self.guidance))

    def describe(self) -> dict[str, Any]:
        described = {"label": self.recipe.label, "inputs": self.kept, **self._learner.describe()}
        described |= {"guidance": self.guidance} if self.guidance else {}
        return described | ({"selected": self.weights} if self.weights else {})

    def state(self) -> dict[str, Any]:
        stages = {"impute": self._imputer, "decompose": self._decomposer, "model": self._learner}
        plugins = self.recipe.stages()
        learned = {key: saved_state(plugins[key], stage) for key, stage in stages.items() if stage}
        names: dict[str, Any] = {
            "targets": self.targets,
            "inputs": self.inputs,
            "kept": self.kept,
            "weights": self.weights,
        }
        names |= {"guidance": self.guidance, "guided": self._guided and asdict(self._guided)}
        names |= {"widening": self.widening and asdict(self.widening), "leads": self._learned}
        names |= {"neighbours": self.neighbours}
        return {**names, "errors": [asdict(each) for each in self.residuals], "learned": learned}

    @classmethod
    def restore(cls, recipe: Recipe, state: dict[str, Any]) -> "Pipeline":
        pipeline = cls(recipe, state["targets"], state["inputs"], state.get("guidance", ()))
        pipeline.neighbours = state.get("neighbours", {})
        pipeline._guided = GuidedIntervals(**state["guided"]) if pipeline.guidance else None
        pipeline.kept, pipeline.weights, pipeline._learned = state["kept"], state["weights"], state.get("leads")
        pipeline.residuals = [ResidualQuantiles(*each.values()) for each in state["errors"]]
        pipeline.widening = Widening(**state["widening"]) if state.get("widening") else None
        if recipe.impute:
            pipeline._imputer = pipeline._stage("impute", pipeline.inputs)
        pipeline._build_learner()
        for key, stage in (
            ("impute", pipeline._imputer),
            ("decompose", pipeline._decomposer),
            ("model", pipeline._learner),
        ):
            if stage:
                call(stage, "restore", state["learned"][key])
        return pipeline

    def _task(self, inputs: Sequence[str]) -> Task:
        data = self.recipe.data
        ahead = data.later // data.step
        return Task(
            inputs=channels_of(inputs),
            targets=channels_of(self.targets),
            step=data.step,
            leads=self.recipe.leads,
            lookback=data.lookback // data.step + ahead if data.lookback else None,
            ahead=ahead,
            metric=self.recipe.metric,
            seed=self.recipe.seed,
            seen=self.seen,
        )

    def _stage(self, key: str, inputs: Sequence[str]) -> Any:
        plugin = self.recipe.stages()[key]
        with wrap_plugin_errors(plugin, "__init__"):
            stage = plugin(self.recipe.options(key), self._task(inputs))
        with wrap_plugin_errors(plugin, "lookback"):
            if int(getattr(stage, "lookback", 1)) < 1:
                raise ValueError("it must be at least 1")
        return stage

    def _drop_empty_inputs(self, train: Frame, origins: np.ndarray) -> None:
        counts = dict(zip(train.series, (~np.isnan(train.between(origins[0], None).values)).sum(axis=0)))
        fewest = MIN_ORIGINS if len(origins) >= 2 * MIN_ORIGINS else (len(origins) + 1) // 2
        empty = [series for series, count in counts.items() if count < fewest]
        if unknown := [series for series in self.targets if series in empty]:
            raise InputError(
                f"{unknown[0]}: no readings to learn from in the training period. Move the split or drop it."
            )
        dropped = [series for series in self.inputs if series in empty]
        self.inputs = self.kept = [series for series in self.inputs if series not in empty]
        if not self.inputs:
            raise InputError("data.inputs: none has readings in the training period. Choose others, or move the split.")
        if dropped:
            log.info("Left out for lack of readings in the training period: %s.", ", ".join(dropped))

    def _raw(self, frame: Frame) -> RawHistory:
        data = self.recipe.data
        withheld = self.targets if 0 in self.recipe.leads else ()  # at lead 0 its own reading would be the answer
        return RawHistory(frame.pick(self.inputs), data.later // data.step, withheld)

    def _imputed(self, frame: Frame) -> History:
        raw = self._raw(frame)
        history = ImputedHistory(raw, self._imputer) if self._imputer else raw
        return MaskedHistory(history, raw, stuck=not self.recipe.data.use_suspect)

    def _select(self, history: History, train: Frame, origins: np.ndarray) -> None:
        selector = self._stage("select", self.inputs)
        samples = Samples(origins, self._targets(train, origins), selector.lookback, len(history.channels), history.cut)
        weights = call_for_array(selector, "select", samples, {"channel": len(history.channels)})
        for series in self.inputs:
            own = [weight for channel, weight in zip(history.channels, weights) if channel.series == series]
            self.weights[series] = float(max(own, key=abs))
        self.kept = [series for series in self.inputs if self.weights[series] or series in self.targets]
        if not self.kept:
            raise PluginError(f"{title(selector)} kept no input. Loosen its options, or remove [select].")

    def _build_learner(self) -> None:
        task = replace(self._task(self.kept), guidance=guidance_channels(self.guidance))
        model = partial(build_learner, self.recipe.stages()["model"], self.recipe.options("model"))
        build = partial(with_fallback, model, self.neighbours if self.recipe.leads[0] else {})
        if not self.recipe.decompose:
            self._learner = build(task)
            return
        self._decomposer = self._stage("decompose", self.kept)
        options = self.recipe.options("decompose")
        parts = component_channels(split_channels(task), options.components)
        task = replace(task, inputs=task.inputs + parts)
        if options.combine == "sum":
            self._learner = PerComponent(build, replace(task, targets=parts), options.components)
        else:
            self._learner = build(task)

    def _decomposed(self, history: History, frame: Frame) -> History:
        if series_of(history.channels) != self.kept:
            history = ChannelSubset(history, channels_of(self.kept))
        if not self._decomposer:
            return history
        if self.recipe.looks_ahead:
            return WholeRecordHistory(history, self._decomposer, frame)
        return DecomposedHistory(history, self._decomposer, self._learner.lookback)

    def _targets(self, period: Frame, origins: np.ndarray) -> np.ndarray:
        """(origin, lead, channel) observations, none of them beyond the end of `period`."""
        return to_channels(period.pick(self.targets).ahead(origins, self.recipe.leads), self.targets)

    def _samples(
        self, history: History, guidance: GuidanceHistory | None, period: Frame, origins: np.ndarray
    ) -> Samples:
        targets = self._targets(period, origins)
        if isinstance(self._learner, PerComponent) and isinstance(history, DecomposedHistory):
            newest = np.full((len(period.values), len(self._learner.task.targets)), np.nan, np.float32)
            newest[period.rows(origins)] = history.newest(origins)
            parts = replace(period, values=newest).ahead(origins, self.recipe.leads)
            targets = np.where(np.isnan(np.tile(targets, parts.shape[-1] // targets.shape[-1])), np.nan, parts)
        return Samples(
            origins,
            targets,
            self._learner.lookback,
            len(history.channels),
            history.cut,
            guidance.cut if guidance else None,
        )

    def _scaled(
        self, plain: Prediction, guidance: GuidanceHistory | None, frame: Frame, origins: np.ndarray
    ) -> Prediction:
        if not (guidance and self._guided):
            return plain
        return self._guided.apply(plain, guidance, frame.pick(self.targets), origins, self.recipe.lead_hours)

    def _prediction(
        self, history: History, guidance: GuidanceHistory | None, origins: np.ndarray, change: Change | None = None
    ) -> Prediction:
        steps, channels = self._learner.lookback, channels_of(self.targets)
        width = steps * len(history.channels) + (guidance_width(len(self.recipe.leads)) if guidance else 0)
        batches, quantiles = [], []
        for batch in (origins[rows] for rows in progress(batch_slices(len(origins), width), "Predicting")):
            windows = Windows(history.cut(batch, steps), batch, guidance.cut(batch) if guidance else None)
            parts = self._learner.predict(windows := change(windows) if change else windows)
            summed = parts.reshape(*parts.shape[:2], -1, len(channels)).sum(axis=2)
            if self._learned is not None:
                summed = interpolate_leads(summed, self._learned, windows, self._task(self.kept))
            batches.append(summed)
            quantiles.append(self._learner.predict_quantiles(windows, summed if summed.shape == parts.shape else parts))
        values = to_series(np.concatenate(batches).astype(np.float32), self.targets).transpose(2, 0, 1)
        if len(given := [each for each in quantiles if each is not None]) < len(batches):
            return Prediction(values, self.residuals)
        first = [[channel.series for channel in channels].index(series) for series in self.targets]
        own = np.concatenate(given)[:, :, first].transpose(2, 0, 1, 3)
        own[[bool(channels[index].part) for index in first]] = np.nan  # half of a direction says little of the whole
        return Prediction(values, self.residuals, own)
