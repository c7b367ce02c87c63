"""A simulated buoy with simulated guidance, and the commands on it."""

import json

import pandas as pd
import simulated
from simulated import HOUR, START, add_guidance

READINGS = simulated.readings()["east"]
RUNS = simulated.runs(READINGS, ("hs", "tp", "dp", "wspd"))
DATA = {"horizon": "24h", "guidance": ["model"]}


def at(hour):
    return "--at", str(START + hour * HOUR)[:19]


def backtest(cli, *more):
    return json.loads(cli("backtest", "site.toml", "--out", "tested", "--json", *more).stdout)


def run(cli, hour, *more):
    result = cli("run", "site.toml", "--out", "ran", "--json", *at(hour), *more)
    record = json.loads(result.stdout)
    assert all(f"warning: {each['message']}\n" in result.stderr for each in record["warnings"])
    return record, pd.read_csv("ran/result.csv")


def codes(record):
    return [each["code"] for each in record["warnings"]]


def rmse(record):
    return {(row["series"], row["model"]): row["rmse"] for row in record["scores"]}


def store(runs=RUNS, readings=READINGS):
    return add_guidance(simulated.fill_store("waveforge.zarr", {"east": readings}), runs)
