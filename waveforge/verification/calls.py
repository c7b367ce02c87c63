"""Were the calls right? How often a go failed, and how many workable starts were missed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

CONFIDENCES = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95)


def score_calls(
    chance: np.ndarray, go: np.ndarray, withheld: np.ndarray, observed: np.ndarray, guidance: Mapping[str, np.ndarray]
) -> dict[str, Any]:
    """Arrays share one shape, with a value for each call. Only those with a `chance` and `observed` are scored.

    `observed` and each raw `guidance` are 1 where the start was workable, 0 where not, and NaN where unknown.
    """
    scored = ~(np.isnan(chance) | np.isnan(observed))
    chance, go, allowed, workable = chance[scored], go[scored], ~withheld[scored], observed[scored] == 1
    compared = {}
    for name, said in guidance.items():
        if (both := ~np.isnan(said[scored])).any():
            ours = _counts(go[both], workable[both])
            compared[name] = _counts(said[scored][both] == 1, workable[both]) | {"calls": ours}
    return _counts(go, workable) | {
        "by_confidence": [
            {"confidence": level} | _counts(allowed & (chance >= np.float32(level)), workable) for level in CONFIDENCES
        ],
        "reliability": reliability(chance, workable),
        "guidance": compared,
    }


def _counts(go: np.ndarray, workable: np.ndarray) -> dict[str, Any]:
    given, possible, right = (int(np.count_nonzero(each)) for each in (go, workable, go & workable))
    return {
        "n": len(go),
        "workable": possible,
        "go": given,
        "failed": given - right,
        "missed": possible - right,
        "failed_share": (given - right) / given if given else None,
        "missed_share": (possible - right) / possible if possible else None,
    }


def reliability(chance: np.ndarray, happened: np.ndarray) -> list[dict[str, Any]]:
    """For each tenth of the chances that holds any: their mean, how often the event happened, and their number."""
    tenth = np.minimum(chance * 10, 9).astype(np.intp)
    counts, said, came = (np.bincount(tenth, weights, 10).tolist() for weights in (None, chance, happened))
    return [{"forecast": a / n, "observed": b / n, "n": n} for n, a, b in zip(counts, said, came) if n]
