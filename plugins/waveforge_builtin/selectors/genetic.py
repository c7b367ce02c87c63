"""A grouping genetic algorithm with an extreme learning machine as its fitness (GGA-ELM).

An individual deals every input into one of several groups, and is as fit as its best group.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from pydantic import Field

from waveforge.plugin import progress
from waveforge_builtin.models.classical.elm import activate, random_layer
from waveforge_builtin.selectors.candidates import Candidates, SeriesSelector

Group = tuple[int, ...]
FOLDS = 3
MOST_GROUPS = 6


def groups_of(individual: np.ndarray) -> list[Group]:
    """From each input's group number to each group's inputs."""
    return [tuple(np.flatnonzero(individual == number).tolist()) for number in np.unique(individual)]


def without(group: Group, member: int) -> Group:
    """The group less one input."""
    return tuple(other for other in group if other != member)


def crossover(mother: np.ndarray, father: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Some of the father's groups, whole, and the mother's groups less the inputs that those take."""
    numbers = np.unique(father)
    given = np.isin(father, rng.choice(numbers, rng.integers(1, len(numbers) // 2 + 2), replace=False))
    child = np.unique(np.where(given, father, mother + MOST_GROUPS), return_inverse=True)[1]
    return np.where(child < MOST_GROUPS, child, rng.integers(MOST_GROUPS, size=len(child)))


def mutate(individual: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Move some inputs to a group drawn at random, which may be a new one."""
    moved = rng.random(len(individual)) < max(rate, 1 / len(individual))
    return np.where(moved, rng.integers(MOST_GROUPS, size=len(individual)), individual)


class Genetic(SeriesSelector):
    name = "genetic"
    summary = "A grouping genetic algorithm that seeks the inputs on which an extreme learning machine does best"
    rows = 2000

    class Options(SeriesSelector.Options):
        population: int = Field(30, ge=2, le=1000)
        """Individuals in each generation."""
        generations: int = Field(30, ge=1, le=1000)
        """Generations to breed."""
        mutation: float = Field(0.05, ge=0, le=1)
        """The chance that an input changes group in a child. One does on average, at the least."""
        units: int = Field(50, ge=1, le=1000)
        """Hidden units of the machine that scores a group."""
        parsimony: float = Field(0.005, ge=0, le=1)
        """The share by which an input must lower the squared error to be worth keeping."""

    def importances(self, candidates: Candidates) -> np.ndarray:
        """The share by which the error rises when each series is taken out of the best group."""
        error = self._scorer(candidates)
        own, free = np.flatnonzero(candidates.own).tolist(), np.flatnonzero(~candidates.own).tolist()

        def chosen(group: Group) -> Group:
            return (*own, *(free[member] for member in group))

        def cost(group: Group) -> float:
            return np.log(error(chosen(group))) + len(group) * np.log1p(self.options.parsimony)

        best = self._evolve(len(free), cost) if free else ()
        while best and cost(smaller := min((without(best, member) for member in best), key=cost)) <= cost(best):
            best = smaller
        weights, kept = np.zeros(len(candidates.own)), chosen(best)
        for series in kept:
            weights[series] = max(0, error(without(kept, series)) / error(kept) - 1)
        return weights

    def _evolve(self, inputs: int, cost: Callable[[Group], float]) -> Group:
        rng, size = np.random.default_rng(self.task.seed), self.options.population
        population = [rng.integers(rng.integers(1, MOST_GROUPS + 1), size=inputs) for _ in range(size)]

        def fitness(individual: np.ndarray) -> float:
            return min(map(cost, groups_of(individual)))

        for _ in progress(range(self.options.generations), "Breeding"):
            population.sort(key=fitness)
            # In a ranked population, the winner of a tournament is the lowest index drawn.
            parents = rng.integers(size, size=(size - 1, 2, 3)).min(axis=2)
            children = [crossover(population[mother], population[father], rng) for mother, father in parents]
            population = [population[0], *(mutate(child, self.options.mutation, rng) for child in children)]
        return min(groups_of(min(population, key=fitness)), key=cost)

    def _scorer(self, candidates: Candidates) -> Callable[[Group], float]:
        """The squared error that a group of series gives on each stretch of time when fitted to the rest."""
        x = candidates.x.astype(np.float32)
        truths = np.array_split(candidates.y, FOLDS)
        # Every group meets the same random weights, so that luck in drawing them favours none.
        layer = random_layer(x.shape[1], self.options.units, 0.4, self.task.seed)
        penalty = 0.005 * len(x) * np.eye(self.options.units + 1)

        @cache
        def error(group: Group) -> float:
            used = np.flatnonzero(np.isin(candidates.series_of, group))
            weights = np.vstack([layer[used] * np.float32(np.sqrt(x.shape[1] / max(len(used), 1))), layer[-1:]])
            folds = np.array_split(np.column_stack([activate(weights, x[:, used]), np.ones(len(x))]), FOLDS)
            xtx = np.array([fold.T @ fold for fold in folds])
            xty = np.array([fold.T @ truth for fold, truth in zip(folds, truths)])
            slopes = np.linalg.solve(xtx.sum(axis=0) - xtx + penalty, xty.sum(axis=0) - xty)
            return 1e-9 + sum(np.sum((fold @ each - truth) ** 2) for fold, each, truth in zip(folds, slopes, truths))

        return error
