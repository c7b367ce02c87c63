"""Scoring the calls that were issued, each against the limits that it was made on."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from waveforge.decisions.operations import Operation, workable
from waveforge.errors import InputError
from waveforge.pipeline.series import SeriesSpec
from waveforge.runner.issued_calls import IssuedCalls
from waveforge.runner.plan import PlannedJob
from waveforge.verification.calls import score_calls


def verify_calls(job: PlannedJob, issued: Sequence[IssuedCalls]) -> dict[str, Any]:
    """By operation, the scores of its calls whose time has come, and the confidence of the newest."""
    alike: dict[tuple[Operation, int], list[IssuedCalls]] = defaultdict(list)
    for each in issued:
        alike[each.operation, len(each.chance)].append(each)
    by_name: dict[str, list[tuple[IssuedCalls, np.ndarray]]] = defaultdict(list)
    for (operation, leads), group in alike.items():
        with suppress(InputError):  # its series may have been removed from the store since
            by_name[operation.name] += zip(group, _observed(job, operation, [each.issued for each in group], leads))
    return {name: _scores(*zip(*pairs)) for name, pairs in by_name.items() if pairs}


def _observed(job: PlannedJob, operation: Operation, issue_times: list[np.datetime64], count: int) -> np.ndarray:
    """(origin, lead) whether each start was workable."""
    origins, leads, step = np.array(issue_times), np.arange(1, count + 1), np.timedelta64(operation.step)
    with job.store.reading():
        spec = SeriesSpec.of(job.store, operation.series, [], job.recipe.data.flux, origins.max())
        frame = spec.frame(job.store, operation.step, origins.min(), origins.max() + count * step)
    readings = np.moveaxis(frame.pick(operation.series).ahead(origins, leads.tolist()), -1, 0)
    return workable(operation, dict(zip(operation.series, readings)), leads * step / np.timedelta64(1, "h"))


def _scores(calls: Sequence[IssuedCalls], observed: Sequence[np.ndarray]) -> dict[str, Any]:
    chance, go, withheld = (
        np.concatenate([getattr(each, key) for each in calls]) for key in ("chance", "go", "withheld")
    )
    guidance = {
        name: np.concatenate([each.guidance.get(name, np.nan * each.chance) for each in calls])
        for name in sorted({name for each in calls for name in each.guidance})
    }
    newest = calls[int(np.array([each.issued for each in calls]).argmax())].operation
    return {"confidence": newest.confidence} | score_calls(chance, go, withheld, np.concatenate(observed), guidance)
