"""Checks that were made for wave heights leave alone the simulated series that only share their unit or a ceiling."""

import numpy as np
import pytest
import simulated
from guided import READINGS, codes, run

HOURS, RNG = np.arange(1440), np.random.default_rng(0)
SOUND = {
    "swell_hs": np.where(HOURS < 1400, 3.8, 4.5) + RNG.normal(0, 0.03, 1440),
    "windsea_hs": (np.nan_to_num(READINGS["hs"]) - 1.4).clip(0).round(2),
    "water_level": np.sin(2 * np.pi * HOURS / 12.42) - 1.2 + RNG.normal(0, 0.03, 1440),
    "visibility": 98 - np.abs(RNG.normal(0, 2, 1440)),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("variable", SOUND)
def test_a_sound_series_is_no_fault_and_no_extreme(cli, variable):
    simulated.fill_store("waveforge.zarr", {"east": {"hs": READINGS["hs"], variable: SOUND[variable]}})
    simulated.write_recipe(data={"targets": [f"east:{variable}"]}, model={"use": "auto"})
    record, result = run(cli, 1439)
    assert not set(codes(record)) - {"lost_to_baseline"} and result.value.notna().all()
