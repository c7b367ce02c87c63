"""Blending models, with weights by lead from their errors on the validation period."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field, ValidationError, field_validator

from waveforge.learning import blend_weights
from waveforge.plugin import Coverage, InputError, Model, Plugin, Samples, Task, Windows, installed, progress


def _member_class(member: dict[str, Any]) -> Any:
    return installed().get("model", str(member.get("use")))


def _member_options(member: dict[str, Any]) -> Any:
    return _member_class(member).Options.model_validate({key: value for key, value in member.items() if key != "use"})


class Blend(Model):
    name = "blend"
    summary = "A weighted mean of any other models, with weights for each lead from the validation period"
    takes_guidance = True

    class Options(Model.Options):
        members: list[str | dict[str, Any]] = Field(["ridge", "boosting"], min_length=2, max_length=20)
        """Models by name, or as tables with options, like `{ use = "lstm", units = 32 }`."""

        @field_validator("members")
        @classmethod
        def _check(cls, members: list[Any]) -> list[dict[str, Any]]:
            tables = [{"use": member} if isinstance(member, str) else member for member in members]
            for table in tables:
                try:
                    options = _member_options(table)
                except InputError as error:
                    raise ValueError(str(error)) from None
                except ValidationError as error:
                    fault = error.errors()[0]
                    raise ValueError(
                        f'"{table["use"]}" cannot take {".".join(map(str, fault["loc"]))}: {fault["msg"].lower()}'
                    ) from None
                if options.seasonal:
                    raise ValueError("a member cannot be seasonal on its own. Set `seasonal` for the blend")
            return tables

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options, task)
        self._members: dict[str, Model] = {}
        for number, table in enumerate(self.options.members, start=1):
            plugin = _member_class(table)
            member = plugin(_member_options(table), task if plugin.takes_guidance else replace(task, guidance=()))
            if member.needs_own_history and None in task.own:
                raise InputError(
                    f'model.members: "{member.name}" needs the target\'s own past, so it cannot reconstruct.'
                )
            self._members[f"{member.name} {number}" if member.name in self._members else member.name] = member
        if task.guidance and not any(member.takes_guidance for member in self._members.values()):
            raise InputError('data.guidance: none of model.members can use guidance. Remove the key, or add "ridge".')

    @classmethod
    def requires(cls, options: Any) -> list[type[Plugin]]:
        members = [(_member_class(table), _member_options(table)) for table in options.members]
        return [plugin for member, settings in members for plugin in (member, *member.requires(settings))]

    @classmethod
    def pretrained_on(cls, options: Any) -> list[Coverage]:
        return [
            each for table in options.members for each in _member_class(table).pretrained_on(_member_options(table))
        ]

    @property
    def lookback(self) -> int:
        return max(member.lookback for member in self._members.values())

    def fit(self, train: Samples, validation: Samples) -> None:
        for member in progress(self._members.values(), "Training the blend"):
            member.fit(train.last(member.lookback), validation.last(member.lookback))
        errors = np.hstack([self._forecasts(windows) for windows in validation.batches()]) - validation.targets
        if self.task.metric in ("mape", "maape"):
            errors /= np.where([target.positive for target in self.task.targets], validation.targets, 1)
        self.weights_ = blend_weights(errors, self.task, np.ones(len(errors)))

    def refit(self, samples: Samples) -> None:
        for member in self._members.values():
            member.refit(samples.last(member.lookback))

    def predict(self, windows: Windows) -> np.ndarray:
        return (self.weights_[:, None] * self._forecasts(windows)).sum(axis=0)

    def state(self) -> dict[str, Any]:
        return {"weights": self.weights_, "members": [member.state() for member in self._members.values()]}

    def restore(self, state: dict[str, Any]) -> None:
        self.weights_ = state["weights"]
        for member, learned in zip(self._members.values(), state["members"], strict=True):
            member.restore(learned)

    def describe(self) -> dict[str, Any]:
        return {
            "weights": dict(zip(self._members, self.weights_.mean(axis=(1, 2)).round(3).tolist())),
            "members": {name: member.describe() for name, member in self._members.items()},
        }

    def _forecasts(self, windows: Windows) -> np.ndarray:
        """(member, origin, lead, target)."""
        forecasts = [np.asarray(member.predict(windows.last(member.lookback))) for member in self._members.values()]
        shape = len(windows), len(self.task.leads), len(self.task.targets)
        for name, forecast in zip(self._members, forecasts):
            if forecast.shape != shape or not np.isfinite(forecast).all():
                raise ValueError(f'its member "{name}" must predict finite values of shape {shape}')
        return np.stack(forecasts).astype(np.float32)
