"""Tree ensembles, grown by scikit-learn and then kept and evaluated as plain arrays.

An ensemble is a dict that can be saved as it is. Its prediction is `offset` plus the `values` of the leaf that a row
reaches from each of the `roots`. A node sends a row to its second child if `x[feature] > threshold`, and both children
of a leaf are the leaf itself.
"""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from waveforge.plugin import log

Trees = dict[str, np.ndarray]

PATHS = 32_768
"""Pairs of a row and a tree that are followed at once: few enough to stay in a processor's cache."""


def fit_forest(
    x: np.ndarray,
    y: np.ndarray,
    *,
    extra: bool = False,
    trees: int = 100,
    leaf: int = 5,
    depth: int | None = None,
    features: float = 0.3,
    samples: int = 12_000,
    seed: int = 0,
) -> Trees:
    """A random forest, or `extra` trees, from (row, feature) to (row, output), neither with NaN.

    Each tree sees at most `samples` rows, which bounds its size and its cost however long the record is.
    """
    from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor

    threads = os.environ.get("OMP_NUM_THREADS", "")
    forest = (ExtraTreesRegressor if extra else RandomForestRegressor)(
        trees,
        min_samples_leaf=leaf,
        max_depth=depth,
        max_features=float(features),
        bootstrap=len(x) > samples or not extra,
        max_samples=samples if len(x) > samples else None,
        random_state=seed,
        n_jobs=int(threads) if threads.isdecimal() and int(threads) else -1,
    )
    return from_forest(forest.fit(x, y[:, 0] if y.shape[1] == 1 else y))


def fit_boosting(
    x: np.ndarray,
    y: np.ndarray,
    held_out: tuple[np.ndarray, np.ndarray] | None = None,
    *,
    rounds: int = 300,
    rate: float = 0.06,
    depth: int = 5,
    leaf: int = 40,
    features: float = 0.3,
    seed: int = 0,
) -> Trees:
    """Gradient boosting from (row, feature) to (row,), neither with NaN.

    With `held_out` it keeps the rounds up to the best there. `len(trees["roots"])` is how many those are.
    """
    from sklearn.ensemble import HistGradientBoostingRegressor
    from threadpoolctl import threadpool_limits

    booster = HistGradientBoostingRegressor(
        max_iter=rounds,
        learning_rate=rate,
        max_depth=depth,
        max_leaf_nodes=min(2**depth, 24),
        min_samples_leaf=max(1, min(leaf, len(x) // 10)),
        max_features=float(features),
        max_bins=63,
        early_stopping=held_out is not None,
        n_iter_no_change=15,
        random_state=seed,
    )
    # OpenMP's threads spin while they wait for each other, which on a shared machine is far slower than one thread.
    with threadpool_limits(1, "openmp"):
        booster.fit(x, y, **({} if held_out is None else {"X_val": held_out[0], "y_val": held_out[1]}))
        best = booster.n_iter_ if held_out is None else max(1, int(booster.validation_score_.argmax()))
        return from_boosting(booster, best) if _agrees(booster, x) else _exact_boosting(booster, x, y, best)


def _agrees(booster: Any, x: np.ndarray) -> bool:
    """Whether its private attributes, which any release may change, still give its own predictions."""
    x = x[:: max(1, len(x) // 64)].astype(np.float32)
    try:
        ours, own = predict_trees(from_boosting(booster), x)[:, 0], booster.predict(x)
    except (AttributeError, LookupError, TypeError, ValueError):
        return False
    return bool(np.allclose(ours, own, rtol=1e-3, atol=1e-3 * np.abs(own).max()))


def _exact_boosting(booster: Any, x: np.ndarray, y: np.ndarray, rounds: int) -> Trees:
    """The same settings in `GradientBoostingRegressor`, which is many times slower but has public trees."""
    import sklearn
    from sklearn.ensemble import GradientBoostingRegressor

    log.warning(
        "scikit-learn %s keeps its boosted trees in a way that waveforge does not know, so a slower method is used. "
        "Upgrade waveforge, or install an earlier scikit-learn.",
        sklearn.__version__,
    )
    shared = "learning_rate", "max_depth", "max_leaf_nodes", "min_samples_leaf", "max_features", "random_state"
    exact = GradientBoostingRegressor(n_estimators=rounds, **{key: booster.get_params()[key] for key in shared})
    grown = [estimator.tree_ for estimator in exact.fit(x, y).estimators_[:, 0]]
    return _flatten([_nodes(tree, exact.learning_rate) for tree in grown], np.ravel(exact.init_.predict(x[:1])))


def _nodes(tree: Any, weight: float) -> tuple[np.ndarray, ...]:
    return tree.feature, tree.threshold, tree.children_left, tree.children_right, tree.value[..., 0] * weight


def from_forest(forest: Any) -> Trees:
    """Flatten a fitted `RandomForestRegressor` or `ExtraTreesRegressor`."""
    nodes = [_nodes(estimator.tree_, 1 / len(forest.estimators_)) for estimator in forest.estimators_]
    return _flatten(nodes, np.zeros(forest.n_outputs_))


def from_boosting(booster: Any, rounds: int | None = None) -> Trees:
    """Flatten a fitted `HistGradientBoostingRegressor`, or its first `rounds`. It has no public view of its trees."""
    grown = [predictor.nodes for (predictor,) in booster._predictors[:rounds]]
    nodes = [
        (tree["feature_idx"], tree["num_threshold"], tree["left"], tree["right"], tree["value"][:, None])
        for tree in grown
    ]
    return _flatten(nodes, booster._baseline_prediction.ravel())


def predict_trees(trees: Trees, x: np.ndarray) -> np.ndarray:
    """From (row, feature) without NaN to (row, output)."""
    x = np.ascontiguousarray(x, np.float32)
    roots, feature, children = (trees[name].astype(np.intp).ravel() for name in ("roots", "feature", "children"))
    result = np.empty((len(x), len(trees["offset"])), np.float32)
    size = max(1, PATHS // len(roots))
    for start in range(0, len(x), size):
        block = x[start : start + size]
        leaves = _descend(block, roots, feature, trees["threshold"], children)
        # Added tree by tree, so that a row's sum does not depend on the shape of the block that holds it.
        result[start : start + size] = trees["values"].take(leaves, axis=0).cumsum(axis=0)[-1]
    return result + trees["offset"]


def _descend(
    x: np.ndarray, roots: np.ndarray, feature: np.ndarray, threshold: np.ndarray, children: np.ndarray
) -> np.ndarray:
    """(tree, row) leaves. All paths go down together, and those that have arrived are set aside every few levels."""
    leaves = np.empty(len(roots) * len(x), np.intp)
    path, node = np.arange(len(leaves)), np.repeat(roots, len(x))
    row_start = np.tile(np.arange(len(x)) * x.shape[1], len(roots))
    while len(path):
        for _ in range(5):
            right = x.take(row_start + feature.take(node)) > threshold.take(node)
            node = children.take(2 * node + right)
        leaves[path] = node
        active = np.flatnonzero(children.take(2 * node) != node)
        path, node, row_start = path[active], node[active], row_start[active]
    return leaves.reshape(len(roots), len(x))


def _flatten(nodes: Sequence[tuple[np.ndarray, ...]], offset: np.ndarray) -> Trees:
    """Join each tree's (feature, threshold, left, right, values). A leaf has a left of 0 or less."""
    sizes = [len(tree[0]) for tree in nodes]
    roots = np.cumsum([0, *sizes[:-1]])
    feature, threshold, left, right, values = (np.concatenate(part) for part in zip(*nodes))
    leaf = left <= 0
    children = np.column_stack([left, right]) + np.repeat(roots, sizes)[:, None]
    children[leaf] = np.flatnonzero(leaf)[:, None]
    # Rounding down keeps every single-precision value on the side where the double-precision threshold has it.
    single = threshold.astype(np.float32)
    single = np.where(single > threshold, np.nextafter(single, np.float32(-np.inf)), single)
    return {
        "roots": roots.astype(np.int32),
        "feature": np.where(leaf, 0, feature).astype(np.int32),
        "threshold": single,
        "children": children.astype(np.int32),
        "values": values.astype(np.float32),
        "offset": offset.astype(np.float32),
    }
