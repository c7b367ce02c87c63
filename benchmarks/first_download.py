"""How much of the whole network's gain is had from the stations that `waveforge init ndbc:ID` would download."""

import tempfile
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks import cases
from benchmarks.harness import publish, table
from benchmarks.neighbours import REFERENCE, network, recipe
from waveforge import Store
from waveforge.store import Batch
from waveforge.store.quality import flag
from waveforge.workflows.first_download import NEIGHBOURS
from waveforge_builtin.sources.ndbc_neighbours import spread_around


def part_of(whole: Store, stations: list[str], path: Path) -> Path:
    """A store of only these stations."""
    for station in stations:
        times, heights = whole.readings(station, ["hs"])["hs"]
        Store(path).merge([Batch(station, times, {"hs": heights}, position=whole.info(station).position)], flag)
    return path


def main() -> None:
    whole, rows, ratios = Store(network()), [], []
    places = {station: place for station in whole.stations() if (place := whole.info(station).position)}
    for station, reference in REFERENCE.items():
        others = {other: place for other, place in places.items() if other != station}
        around = list(islice(spread_around(places[station], others, lambda _: True), NEIGHBOURS))
        with tempfile.TemporaryDirectory() as folder:
            result = cases.backtest(part_of(whole, [station, *around], Path(folder, "part.zarr")), recipe(station))
        chosen = " ".join(each["station"] for each in result.record["neighbours"]["chosen"][:3])
        rows.append([station, len(around), f"{reference:.4f}", f"{result.score():.4f}", chosen])
        ratios.append(result.score() / reference)
        print(rows[-1], flush=True)
    publish(
        "first_download",
        "The stations that init downloads",
        "RMSE of Hs in metres over 1 to 48 h in 2021, in a store of only the buoy and the stations that "
        "[`init`](sources.md#a-first-download) would pick from 139 NDBC stations. The reference is a separate ridge "
        f"regression that chose from all 139. On average `auto` has {np.mean(ratios):.3f} of its error. The rule's "
        "number, reach and spacing were set with a simpler regression at 117 of the stations, scored on 2020, after "
        "a first look that was scored on 2021.",
        table(["station", "downloaded", "reference", "`auto`", "first chosen"], rows),
    )


if __name__ == "__main__":
    main()
