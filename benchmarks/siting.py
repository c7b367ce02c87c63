"""Buoy siting against random choices, on times that the choice did not see."""

import json
import tempfile

from benchmarks import cases
from benchmarks.harness import DATA, publish, table, waveforge

HINDCASTS = ("era5_brazil.nc", "ww3_vietnam_points.nc")
COUNTS = (1, 2, 3, 4, 5, 8)


def main() -> None:
    rows = []
    for file in HINDCASTS:
        store = cases.WORK / f"siting-{file}.zarr"
        waveforge("ingest", DATA / "grids" / file, "--hindcast", "model", "--store", store, "--quiet")
        for count in COUNTS:
            with tempfile.TemporaryDirectory() as out:
                ran = waveforge("siting", "model", "--add", count, "--store", store, "--out", out, "--json")
            record = json.loads(ran.stdout)
            errors = record["rmse"]["now"], record["rmse"]["proposed"], record["random"]["median"]
            rows.append([file, count, *(f"{each:.3f}" for each in errors), f"{record['random']['beaten']:.1%}"])
    publish(
        "siting",
        "Buoy siting",
        "RMSE of `hs` in metres over the whole sea, on the last fifth of two hindcasts. The sites were chosen on the "
        "first four fifths, with no buoy to begin with and a noise of 7% on each reading. Each choice is set beside "
        "500 random choices of as many sites. ERA5 off Brazil is one month on a grid, so six days score it. "
        "WAVEWATCH III off Vietnam is one year at 33 points, and is scored on its last ten weeks.",
        table(["hindcast", "buoys", "no buoy", "chosen sites", "median random choice", "random choices beaten"], rows),
    )


if __name__ == "__main__":
    main()
