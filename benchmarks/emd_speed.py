"""The sifting kernel against PyEMD and the `emd` package, and on two cores against one. Needs `pip install emd`."""

import time
import warnings
from collections.abc import Callable

import emd
import numba
import numpy as np
import PyEMD
import xarray as xr

from benchmarks import harness
from waveforge.plugin import Task
from waveforge_builtin.decomposers import Ceemdan, Eemd, Emd

LENGTH, MODES, SIFTS, ROUNDS = 500, 5, 10, 5
Method = Callable[[np.ndarray], object]


def real_windows() -> np.ndarray:
    with xr.open_dataset(harness.DATA / "ndbc" / "hs-2019-2022" / "41040.nc") as record:
        heights = record["hs"].to_numpy().astype(float).ravel()
    windows = np.lib.stride_tricks.sliding_window_view(heights[np.isfinite(heights)], LENGTH)
    return np.random.default_rng(0).permutation(windows[::7])


def ours(plugin: type[Emd], threads: int = 1, **options: object) -> Method:
    decomposer = plugin({"components": MODES + 1, "sifts": SIFTS, **options}, Task((), ()))

    def decompose(windows: np.ndarray) -> np.ndarray:
        numba.config.NUMBA_NUM_THREADS = threads
        return decomposer.decompose(windows)

    return decompose


def each(function: Method) -> Method:
    return lambda windows: [function(window) for window in windows]


def rates(methods: dict[str, tuple[Method, int]], windows: np.ndarray) -> dict[str, float]:
    """Windows a second in each method's best round. The methods take turns, so a busy spell hits them alike."""
    best = dict.fromkeys(methods, 0.0)
    for _ in range(ROUNDS):
        for name, (method, count) in methods.items():
            start = time.perf_counter()
            method(windows[:count])
            best[name] = max(best[name], count / (time.perf_counter() - start))
    return best


def main() -> None:
    warnings.filterwarnings("ignore", module="emd")
    windows = real_windows()
    fixed = {"stop_method": "fixed", "max_iters": SIFTS}
    peers = {
        "PyEMD, ten sifts": (each(lambda x: PyEMD.EMD(FIXE=SIFTS).emd(x, max_imf=MODES)), 10),
        "PyEMD, its default rule": (each(lambda x: PyEMD.EMD().emd(x, max_imf=MODES)), 10),
        "`emd` package, ten sifts": (each(lambda x: emd.sift.sift(x, max_imfs=MODES, imf_opts=fixed)), 10),
        "`emd` package, its default rule": (each(lambda x: emd.sift.sift(x, max_imfs=MODES)), 30),
    }
    plugins = {
        "`emd`": (Emd, {}, 2000),
        '`emd`, `ends = "ar"`': (Emd, {"ends": "ar"}, 2000),
        "`eemd`, 20 trials": (Eemd, {"trials": 20}, 100),
        "`ceemdan`, 20 trials": (Ceemdan, {"trials": 20}, 100),
    }
    methods = dict(peers)
    for name, (plugin, options, count) in plugins.items():
        methods |= {name: (ours(plugin, 1, **options), count), f"{name} on two": (ours(plugin, 2, **options), count)}
    rate = rates(methods, windows)
    difference = np.abs(ours(Emd)(windows[:200]) - ours(Emd, engine="pyemd")(windows[:200])).max()

    harness.publish(
        "emd_speed",
        "Decomposition speed",
        f"Windows of {LENGTH} wave heights from buoy 41040 are split into {MODES} modes and a residue. Each rate is "
        f"the best of {ROUNDS} rounds of wall time. waveforge sifts each mode ten times.",
        harness.table(
            ["waveforge", "windows/s, one core", "windows/s, two cores", "gain"],
            [
                [name, f"{rate[name]:,.0f}", f"{(two := rate[f'{name} on two']):,.0f}", f"{two / rate[name]:.2f}×"]
                for name in plugins
            ],
        ),
        harness.table(
            ["peer, one core", "windows/s", "waveforge's `emd` is faster by"],
            [[name, f"{rate[name]:,.0f}", f"{rate['`emd`'] / rate[name]:.0f}×"] for name in peers],
        ),
        f"On 200 of the windows, the largest difference between the `numba` and `pyemd` engines is {difference:.0e} m. "
        f"The peers are EMD-signal {PyEMD.__version__} and emd {emd.__version__}.",
    )


if __name__ == "__main__":
    main()
