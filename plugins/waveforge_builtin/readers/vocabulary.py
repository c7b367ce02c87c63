"""The names that providers and analysts give to the variables. Case, accents and punctuation do not count."""

import re
import unicodedata
from collections.abc import Iterable

from waveforge.plugin import VARIABLES

NO_COLUMN = "-"
"""`--column tp=-` leaves a variable out."""

ISSUE_NAMES = """forecast_reference_time issue_time issued issued_at issue_date issue_datetime reference_time init_time
    initialisation_time initialization_time base_time"""

_NAMES = {
    # Of two columns for one variable, the one named earlier here is read: spectral heights before counted ones.
    "hs": """hs hm0 hmo vhm0 wvht vcar sea_surface_wave_significant_height significant_wave_height swh hsig
        sig_wave_height significant_height significant_height_of_combined_wind_waves_and_swell wave_height_significant
        sig_wave_ht wave_hs vghs vtdh swht vavh h13 h13d h1_3 vwh wave_height wave_ht wvhgt hauteur_significative
        altura_significativa signifikante_wellenhohe""",
    "hmax": """hmax vzmx vcmx vemh hmaxd max_wave_height maximum_wave_height wave_height_max max_height maximum_height
        wave_hmax""",
    "tz": """tz tm02 t02 vtm02 apd avp tm2 vtza tz_tm zero_crossing_period zero_upcrossing_period
        zero_up_crossing_period mean_zero_crossing_period zero_crossing_wave_period
        sea_surface_wave_zero_upcrossing_period wave_tz mp2 average_wave_period average_period average_wpd""",
    "tm01": """tm01 t01 vtm01 tm1 mp1 mean_period mean_wave_period sea_surface_wave_mean_period tm tmean wave_ta
        vgta""",
    "te": "te tm10 tmm10 tm_10 vtm10 energy_period wave_energy_period",
    "tp": """tp tpeak vtpk dpd peak_period peak_wave_period wave_peak_period dominant_period dominant_wave_period
        dominant_wpd pp1d wave_tp vtp""",
    "dp": """dp dirp dir_tp pdir vped mwd thetap theta_p peak_direction peak_dir peak_wave_direction
        wave_peak_direction dominant_direction dominant_wave_direction wave_dp pwd thtp""",
    "dm": """dm dirm mdir vmdr thetam theta_m mean_direction mean_dir mean_wave_direction mean_wave_dir wave_direction
        wave_dir sea_surface_wave_mean_from_direction""",
    "spread": """spread vpsp sigmap peak_directional_spread peak_spread directional_spread wave_spread spr spr_tp
        sea_surface_wave_directional_spread_at_variance_spectral_density_maximum""",
    "wspd": "wspd wind_speed wind_spd ws mean_wind_speed average_wind_speed",
    "wdir": "wdir wd wind_direction wind_dir",
    "gust": "gust gst gspd wind_gust gust_speed wind_gust_speed",
    "pres": """pres atms bar baro air_pressure_at_sea_level sea_level_pressure mslp slp air_pressure
        atmospheric_pressure barometric_pressure pressure""",
    "atmp": "atmp dryt air_temp",
    "sst": """sst wtmp sstp sea_temperature sea_temp sea_surface_temp water_temperature water_temp surface_temperature
        sea_water_temperature""",
    "dewp": "dewp dewt dew_point dewpt_temperature",
    "flux": "flux wave_energy_flux energy_flux wave_power",
}
_MODEL_NAMES = {
    # WAVEWATCH III, SWAN and ECMWF. In a buoy's file these could be anything: `dir` is as often the wind's.
    "hs": "hsign htsgw htsgwsfc",
    "te": "t0m1 mwp",  # ECMWF's "mean wave period" is the energy period
    "tp": "tps rtp perpw perpwsfc fp",
    "dp": "dirpw dirpwsfc",
    "dm": "dir mwd theta0 thq",
    "spread": "dspr",
}


def words(text: str) -> list[str]:
    """Lower-case runs of letters and digits, without accents."""
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", plain.casefold())


def key(text: str) -> str:
    """A name without its case, accents and punctuation."""
    return "".join(words(text))


NAMES: dict[str, tuple[str, int]] = {
    key(name): (variable, rank)
    for variable, names in _NAMES.items()
    for rank, name in reversed(list(enumerate([*names.split(), VARIABLES[variable].standard_name])))
}
"""For a name's key: the variable, and the name's rank among that variable's, where 0 is preferred."""
MODEL_NAMES = NAMES | {
    name: (variable, rank) for variable, names in _MODEL_NAMES.items() for rank, name in enumerate(names.split(), 50)
}


def names_beside(labels: Iterable[str]) -> dict[str, tuple[str, int]]:
    """`NAMES` for a file with these labels. NDBC's MWD is the direction at the peak, but ECMWF's mwd is the mean."""
    keys = {key(label[:20]) for label in labels}
    ecmwf = keys & {"swh", "mwp", "pp1d"} and "wvht" not in keys
    return NAMES | {name: MODEL_NAMES[name] for name in ("mwd", "mwp")} if ecmwf else NAMES
