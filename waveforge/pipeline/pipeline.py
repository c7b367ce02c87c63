"""A recipe's plugins, fitted together. `predict` is the one path that backtests and live runs both take."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from waveforge.errors import InputError, PluginError
from waveforge.feedback import log
from waveforge.ocean.series import station_of
from waveforge.pipeline import conditions
from waveforge.pipeline.calibration import calibrate
from waveforge.pipeline.decompose import DecomposedHistory, WholeRecordHistory, component_channels, split_channels
from waveforge.pipeline.frame import Frame, channels_of, series_of, to_channels
from waveforge.pipeline.guidance import ERROR_HISTORY, GuidanceHistory, guidance_channels, split_label
from waveforge.pipeline.history import ChannelSubset, History, MaskedHistory, RawHistory
from waveforge.pipeline.impute import ImputedHistory
from waveforge.pipeline.leads import learned_leads
from waveforge.pipeline.learners import PerComponent, build_learner
from waveforge.pipeline.paths import fit_paths, with_paths
from waveforge.pipeline.plugin_errors import call, call_for_array, saved_state, title, wrap_plugin_errors
from waveforge.pipeline.predictor import Predictor
from waveforge.pipeline.series import SeriesSpec
from waveforge.pipeline.split import MIN_ORIGINS, Periods
from waveforge.pipeline.unmeasured import WithUnmeasured
from waveforge.plugin import Decomposer, Imputer, Learner, Samples, Task
from waveforge.recipe import Recipe
from waveforge.uncertainty.error_model import ErrorModel, HeldOut, second_half
from waveforge.uncertainty.paths import ErrorPaths
from waveforge.uncertainty.prediction import Prediction

SAVED = "targets", "inputs", "kept", "weights", "guidance", "neighbours", "chosen", "flux", "unmeasured", "_learned"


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
        chosen: Mapping[str, Sequence[str]] | None = None,
        flux: Mapping[str, str] | None = None,
    ) -> None:
        self.recipe, self.guidance, self.seen = recipe, list(guidance), tuple(seen)
        self.neighbours = dict(neighbours or {})
        """The gain from each station that a search chose."""
        self.chosen = {target: tuple(series) for target, series in (chosen or {}).items()}
        """As `Task.neighbours`."""
        self.flux = dict(flux or {})
        """As `SeriesSpec.flux`."""
        self.targets = list(targets)
        self.inputs = list(inputs)
        self.kept = list(inputs)
        """The inputs that reach the model."""
        self.unmeasured: list[str] = []
        """The targets that had too few readings to learn from. Without guidance their forecasts are NaN."""
        self.weights: dict[str, float] = {}
        """The selector's weight for each input."""
        self.errors: ErrorModel | None = None
        self.paths: ErrorPaths | None = None
        self._imputer: Imputer | None = None
        self._decomposer: Decomposer | None = None
        self._learned: np.ndarray | None = None
        self._learner: Learner

    @classmethod
    def of(cls, recipe: Recipe, spec: SeriesSpec) -> "Pipeline":
        """For all the series and guidance of `spec`."""
        return cls(recipe, spec.targets, spec.inputs, spec.guidance, spec.seen, spec.gains, spec.chosen, spec.flux)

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
            learned[:, [each.series in self.unmeasured for each in channels_of(self.targets)]] = True
            self._learned = None if learned.all() else learned
        predictor, hours = self._predictor(history, known, guidance), self.recipe.lead_hours
        if intervals:
            values, known_then = predictor.forecast(origins)
            prediction = second_half(self.targets, hours, HeldOut(values, self.observed(known, origins), known_then))
        else:
            prediction = Prediction(predictor.values(origins))
        if refit:
            held_out = prediction.values
            self._learner.refit(everything := samples(known, np.concatenate([periods.train, origins])))
            if (out_of_fold := self._learner.out_of_fold()) is not None:
                origins, held_out = everything.origins, predictor.series(out_of_fold)
            self.errors = calibrate(predictor, origins, held_out, hours) if intervals else None
            if self.errors and not self.recipe.leads[0]:
                self.paths = fit_paths(self.errors, predictor, origins, held_out)
        return prediction

    def predict(self, frame: Frame, origins: np.ndarray) -> Prediction:
        """From each origin, with what was known there."""
        if not self.recipe.looks_ahead:
            frame = frame.between(origins[0] - self.reach, origins[-1] + np.timedelta64(self.recipe.data.later))
        frame = self.screened(frame)
        predictor = self._predictor(self._decomposed(self._imputed(frame), frame), frame, self.guidance_history(frame))
        if not self.errors:
            return Prediction(predictor.values(origins))
        values, known_then = predictor.forecast(origins)
        prediction = replace(self.errors.around(values, known_then), count=self.recipe.members)
        if self.paths:
            clock = self.recipe.data.step, self.recipe.seed
            prediction = with_paths(prediction, self.errors, self.paths, known_then, *clock)
        elif predictor.own_members(origins, slice(1), 2) is not None:
            prediction = replace(prediction, own_members=partial(predictor.own_members, origins))
        return prediction.with_flux(self._flux_parts(), self.recipe.metric)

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
        return max(self._model_reach, np.timedelta64(conditions.REACH if self.recipe.leads[0] else conditions.OLDEST))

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
        described |= {"unmeasured": self.unmeasured} if self.unmeasured else {}
        return described | ({"selected": self.weights} if self.weights else {})

    def state(self) -> dict[str, Any]:
        stages = {"impute": self._imputer, "decompose": self._decomposer, "model": self._learner}
        plugins = self.recipe.stages()
        learned = {key: saved_state(plugins[key], stage) for key, stage in stages.items() if stage}
        saved = {name: getattr(self, name) for name in SAVED} | {"paths": self.paths and asdict(self.paths)}
        return saved | {"errors": self.errors and self.errors.state(), "learned": learned}

    @classmethod
    def restore(cls, recipe: Recipe, state: dict[str, Any]) -> "Pipeline":
        pipeline = cls(recipe, state["targets"], state["inputs"])
        vars(pipeline).update({name: state[name] for name in SAVED})
        pipeline.errors = state["errors"] and ErrorModel.restore(state["errors"])
        pipeline.paths = None if recipe.leads[0] else state["paths"] and ErrorPaths(**state["paths"])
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
            neighbours=self.chosen,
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
        guided = [split_label(label)[1] for label in self.guidance]
        self.unmeasured = [
            each for each in self.targets if each in self.unmeasured or (each in empty and each in guided)
        ]
        empty = [series for series in empty if series not in self.unmeasured]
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
        build: Callable[[Task], Learner] = partial(
            build_learner, self.recipe.stages()["model"], self.recipe.options("model")
        )
        build = partial(WithUnmeasured, build, unmeasured=self.unmeasured) if self.unmeasured else build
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

    def _predictor(self, history: History, frame: Frame, guidance: GuidanceHistory | None) -> Predictor:
        raw = self._raw(frame)
        readings = ChannelSubset(MaskedHistory(raw, raw, not self.recipe.data.use_suspect), channels_of(self.kept))
        task = replace(self._task(self.kept), guidance=guidance_channels(self.guidance))
        return Predictor(self._learner, task, self._learned, history, readings, frame, guidance)

    def _flux_parts(self) -> dict[int, tuple[int, int]]:
        """The position of each flux that is derived from two other targets, and the positions of those."""
        rows = {label: row for row, label in enumerate(self.targets)}
        parts = {flux: (f"{station_of(flux)}:hs", f"{station_of(flux)}:{period}") for flux, period in self.flux.items()}
        return {
            rows[flux]: (rows[height], rows[period])
            for flux, (height, period) in parts.items()
            if period != flux and {flux, height, period} <= set(rows)
        }
