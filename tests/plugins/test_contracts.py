"""The contract tests pass sound plugins, and each of them fails for the fault that it is there to find."""

import inspect
import itertools

import numpy as np
import pytest

from waveforge.plugin import Decomposer, Imputer, InputError, Model, Selector, Surrogate, bridge, latest, testing
from waveforge.plugin.reading import Fetched, Reader, Records, Source

calls = itertools.count(1)


def noise():
    return np.random.default_rng().random() * 1e6


class Named:
    name, summary = "mine", "A test"


class Learning(Named):
    def fit(self, train, validation):
        self.mean_ = np.nanmean(train.targets, axis=0)

    def predict(self, windows):
        return self.mean_ + self.signal(windows)[:, None, None]

    def signal(self, windows):
        return np.nan_to_num(latest(windows.values)[:, 0])


class SoundModel(Learning, Model):
    pass


class SoundSurrogate(Learning, Surrogate):
    pass


class SoundImputer(Named, Imputer):
    def fill(self, windows):
        return bridge(windows.values)


class SoundSelector(Named, Selector):
    def select(self, train):
        return np.ones(train.channels)


class SoundDecomposer(Named, Decomposer):
    def decompose(self, signals):
        return np.stack([signals / 6] * 6, axis=1)


class SoundReader(Named, Reader):
    def recognises(self, document):
        return document.head[:1] == ["PIER"]

    def read(self, document):
        rows = [line.split() for line in self.rows(document)]
        heights = np.array([height for _, height in rows], float)
        yield self.records(np.array([time for time, _ in rows], "datetime64[s]"), heights)

    def rows(self, document):
        return document.lines[1:-1]

    def records(self, time, heights):
        return Records(time, {"hs": np.where(heights == 999, np.nan, heights)})


class SoundSource(Named, Source):
    def fetch(self, request):
        if not (path := request.folder / request.name).exists():
            raise InputError("no such pier.")
        return self.found(path)

    def found(self, path):
        return [Fetched(path)]


SOUND = {
    plugin.kind: plugin
    for plugin in (SoundModel, SoundSurrogate, SoundImputer, SoundSelector, SoundDecomposer, SoundReader, SoundSource)
}
GIVEN = {"sample": "PIER\n2020-01-01T00 1.5\n2020-01-01T01 999\n", "known": "pier", "files": {"pier": "readings"}}


def failures(kind, members, folder):
    """The message of each test that fails for the sound plugin of a kind, once `members` have replaced its own."""
    plugin = type("Mine", (SOUND[kind],), members)
    contract = type("Contract", (getattr(testing, f"{kind.title()}Contract"),), {"plugin": plugin, **GIVEN})()
    failed = {}
    for name, test in inspect.getmembers(contract, inspect.ismethod):
        if not name.startswith("test_"):
            continue
        wanted = inspect.signature(test).parameters
        cases = [(testing.Problem.named(each),) for each in contract.applicable()] if "problem" in wanted else [()]
        for arguments in [(folder / name,)] if "tmp_path" in wanted else cases:
            try:
                test(*arguments)
            except Exception as error:
                failed[name.removeprefix("test_")] = str(error)
    return failed


def overwriting(self, windows):
    windows.values[np.isnan(windows.values)] = 1
    return windows.values[:, -1, 0]


def overwriting_fit(self, train, validation):
    SoundModel.fit(self, train, validation)
    train.targets[:] = 0


def own_past(self, windows):
    return np.nan_to_num(latest(windows.values)[:, self.task.own[0]]).reshape(len(windows))


def split(first):
    return lambda self, x: np.stack([part := first(x), x - part, *[0 * x] * 4], axis=1)


class Undocumented(Model.Options):
    depth: int = 1


BROKEN = {
    "pools the batch": (
        "model no_look_ahead",
        {"signal": lambda self, w: (x := Learning.signal(self, w)) - x.mean()},
    ),
    "peeks at the next row": (
        "surrogate no_look_ahead",
        {"signal": lambda self, w: np.roll(Learning.signal(self, w), -1)},
    ),
    "unseeded": ("model seed", {"refit": lambda self, samples: setattr(self, "mean_", self.mean_ + noise())}),
    "NaN for an empty channel": ("model gaps", {"signal": lambda self, w: latest(w.values)[:, 0]}),
    "no lead axis": ("model shape", {"predict": lambda self, w: np.ones((len(w), 1))}),
    "squeezed": ("model shape", {"predict": lambda self, w: Learning.predict(self, w).squeeze()}),
    "state not saved": ("model save_and_load", {"state": lambda self: {}}),
    "state silently lost": ("model save_and_load", {"state": lambda self: {}, "mean_": np.zeros((1, 1))}),
    "state not plain": ("model save_and_load", {"refit": lambda self, samples: setattr(self, "tree_", object())}),
    "overwrites windows": ("model inputs_are_left_alone", {"signal": overwriting}),
    "overwrites targets": ("model inputs_are_left_alone", {"fit": overwriting_fit}),
    "describes an object": ("model description", {"describe": lambda self: {"tree": object()}}),
    "no summary": ("model is_declared_in_full", {"summary": ""}),
    "no help": ("model options_are_documented_and_checked", {"Options": Undocumented}),
    "fills from the batch": (
        "imputer no_look_ahead",
        {"fill": lambda self, w: np.where(np.isnan(w.values), np.nanmean(w.values), w.values)},
    ),
    "fills nothing": ("imputer fills_a_short_gap", {"fill": lambda self, w: w.values}),
    "fills in place": ("imputer inputs_are_left_alone", {"fill": lambda self, w: np.nan_to_num(w.values, copy=False)}),
    "random choice": ("selector seed", {"select": lambda self, train: np.full(train.channels, noise())}),
    "NaN weight": ("selector gaps", {"select": lambda self, s: np.fmax.reduce(s.windows().values, axis=(0, 1))}),
    "keeps nothing": ("selector shape", {"select": lambda self, train: np.zeros(train.channels)}),
    "loses the residue": ("decomposer shape", {"decompose": lambda self, x: np.stack([x / 7] * 6, axis=1)}),
    "detrends by the batch": ("decomposer no_look_ahead", {"decompose": split(lambda x: x - x.mean(axis=0))}),
    "divides by no spread": ("decomposer gaps", {"decompose": split(lambda x: x / x.std(axis=1, keepdims=True))}),
    "claims every file": ("reader recognises_its_format_and_no_other", {"recognises": lambda self, document: True}),
    "own names": ("reader shape", {"records": lambda self, time, x: Records(time, {"Hm0": x})}),
    "keeps a marker": ("reader gaps", {"records": lambda self, time, x: Records(time, {"hs": x})}),
    "counts its calls": (
        "reader reads_the_same_twice",
        {"records": lambda self, time, x: Records(time + next(calls), {})},
    ),
    "trips on a cut line": (
        "reader a_cut_file_is_read_or_refused",
        {"rows": lambda self, document: filter(None, document.lines[1:])},
    ),
    "gives bare paths": ("source finds_files", {"found": lambda self, path: [path]}),
    "new names": ("source finds_the_same_twice", {"found": lambda self, path: [Fetched(path, url=str(next(calls)))]}),
    "writes in --from": (
        "source local_copies_are_left_alone",
        {"found": lambda self, path: [path.with_name("index").touch()]},
    ),
    "silent": ("source an_unknown_name_is_refused", {"fetch": lambda self, request: []}),
}


@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_plugin_passes(kind, tmp_path):
    assert failures(kind, {}, tmp_path) == {}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_plugin_fails_by_name(fault, tmp_path):
    (kind, test), members = BROKEN[fault][0].split(), BROKEN[fault][1]
    assert failures(kind, members, tmp_path)[test].startswith(f'{kind} "mine" ')


def test_a_model_must_reconstruct_unless_it_says_that_it_cannot(tmp_path):
    assert "shape" in failures("model", {"signal": own_past}, tmp_path)
    assert failures("model", {"signal": own_past, "needs_own_history": True}, tmp_path) == {}
