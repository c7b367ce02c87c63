import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated


class Buoy:
    """Sixty simulated days at `east` and `mid`, which a test may damage before it stores them."""

    def __init__(self, cli):
        self.cli, self.stations = cli, simulated.readings()
        del self.stations["west"]
        for readings in self.stations.values():
            readings["hs"] = simulated.bridge(readings["hs"][None])[0].round(2)
        self.hs = self.stations["east"]["hs"]
        simulated.write_recipe()

    def store(self, path="waveforge.zarr"):
        return simulated.fill_store(path, self.stations)

    def run(self, hour=1439, *more):
        """run.json, with the `codes` of its warnings, each of which must have printed one line, and the `table`."""
        at = str(simulated.START + hour * simulated.HOUR)[:19]
        result = self.cli("run", "site.toml", "--out", "out", "--at", at, "--quiet", *more)
        record = json.loads(Path("out/run.json").read_bytes())
        assert result.stderr.splitlines() == [f"warning: {each['message']}" for each in record["warnings"]]
        assert record["status"] == ("degraded" if record["warnings"] else "ok")
        table = pd.read_csv("out/result.csv")
        codes = [each["code"] for each in record["warnings"]]
        return record | {"codes": codes, "table": table, "values": np.array(table.value)}


@pytest.fixture
def buoy(cli):
    return Buoy(cli)
