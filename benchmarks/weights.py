"""Make the weights that ship with waveforge: `python -m benchmarks.weights`."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks.cases import WORK
from benchmarks.harness import DATA, ROOT, Measured, waveforge

SHIPPED = ROOT / "plugins/waveforge_builtin/models/pretrained/ndbc.npz"
UNTIL = "2021-01-01"
POSITIONS = {"42040": "29.212,-88.207", "44005": "43.204,-69.128", "46240": "36.626,-121.907"}
"""From NDBC's station table, for the long records whose files give none."""
BENCHMARK_STATIONS = ("41040", "41047", "41048", "46084", "46243", "46248")
"""The network's stations that other benchmarks score, and the last two, which lie within 50 km of 46029."""


def network() -> Path:
    """A store of the whole network."""
    path = WORK / "network.zarr"
    waveforge("ingest", DATA / "network/ndbc-hs-2019-2021.nc", "--store", path, "--quiet")
    for file in sorted(DATA.glob("network/long/*.csv.gz")):
        position = POSITIONS.get(file.name[:5])
        waveforge("ingest", file, "--store", path, "--quiet", *([f"--position={position}"] if position else []))
    return path


def pretrain(store: Path, out: Path, without: Sequence[str] = ()) -> Measured:
    """Train as the shipped weights are trained, but `without` some more stations."""
    exclude = ",".join([*BENCHMARK_STATIONS, *without])
    return waveforge("pretrain", "--store", store, "--until", UNTIL, "--exclude", exclude, "--out", out)


if __name__ == "__main__":
    cost = pretrain(network(), SHIPPED)
    print(f"{cost.stdout}It took {cost.cpu_seconds:.0f} CPU s and {cost.megabytes:.0f} MB.")
