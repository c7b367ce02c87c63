import numpy as np
import pandas as pd
import pytest
import simulated


def readings(hours):
    times, stations = pd.date_range(simulated.START, periods=hours, freq="h"), simulated.readings(hours).items()
    frames = [pd.DataFrame({"time": times, "station": id, "hs": own["hs"], "tp": own["tp"]}) for id, own in stations]
    return pd.concat(frames, ignore_index=True)


def guidance(long):
    made = simulated.runs({"hs": long.hs[long.station == "east"].to_numpy()})
    issued, lead = (each.ravel() for each in np.meshgrid(made.issued, made.lead, indexing="ij"))
    return pd.DataFrame({"issue_time": issued, "lead": lead, "hs": made.values["hs"].ravel()})


@pytest.fixture(scope="session")
def _long():
    return readings(1000)


@pytest.fixture
def long(_long):
    """Three simulated buoys, one below the other."""
    return _long.copy()


@pytest.fixture
def frame(long):
    """One of them, by time."""
    return long[long.station == "east"].drop(columns="station").set_index("time")


@pytest.fixture
def runs(long):
    """Simulated guidance for it, with a row for each issue time and lead."""
    return guidance(long)


@pytest.fixture
def longer():
    """The buoys and the guidance over enough days to choose neighbours."""
    return (long := readings(2400)), guidance(long)
