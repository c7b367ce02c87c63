"""The names that providers and analysts give to the variables. Case, accents and punctuation do not count."""

import re
import unicodedata
from collections.abc import Iterable

from waveforge.plugin import VARIABLES
from waveforge.plugin.reading import declared

NO_COLUMN = "-"
"""`--column tp=-` leaves a variable out."""

DECLARE = " For a variable of your own, add --declare NAME:UNIT:LOW:HIGH."

ISSUE_NAMES = """forecast_reference_time issue_time issued issued_at issue_date issue_datetime reference_time init_time
    initialisation_time initialization_time base_time"""
REFERENCE_TIME = "referencetime"
"""Alone it marks no forecast, since providers also use it for the time of a reading or of a deployment."""
REFERENCE_TIME_WARNING = "it has a reference time, and is stored as readings. If it is a forecast, use --guidance NAME."

Meaning = tuple[str, int]
"""A variable, and a name's rank among that variable's. Of two columns, the one of lower rank is read."""

SPECTRAL, PLAIN, COUNTED, VAGUE = 0, 100, 200, 300
"""Where the ranks start for names that say "from the spectrum", that name just the variable, that say "from single
waves", and that leave open which height, period or direction is meant."""

_NAMES = {
    # Bars part the four classes of rank.
    "hs": """hm0 hmo vhm0 wssh wvht vcar | hs sea_surface_wave_significant_height significant_wave_height swh hsig hsign
        sig_wave_height significant_height significant_height_of_combined_wind_waves_and_swell wave_height_significant
        sig_wave_ht wave_hs vghs vtdh swvht htsgw htsgwsfc | vavh whth h13 h13d h1_3 h1d3 vwh | wave_height wave_ht
        wvhgt swht""",
    "hmax": """| hmax vzmx vcmx wmxh vemh hmaxd max_wave_height maximum_wave_height wave_height_max max_height
        maximum_height wave_hmax mxwvht""",
    "tz": """tm02 t02 vtm02 wpsm tm2 mp2 | tz apd avp tz_tm zero_crossing_period zero_upcrossing_period
        zero_up_crossing_period mean_zero_crossing_period zero_crossing_wave_period
        sea_surface_wave_zero_upcrossing_period wave_tz | vtza wpmh tavd | average_wave_period average_period
        average_wpd""",
    "tm01": """tm01 t01 vtm01 wpfm tm1 mp1 | wave_ta | | mean_period mean_wave_period sea_surface_wave_mean_period tm
        tmean vgta""",
    "te": "| te tm10 tmm10 tm_10 t0m1 tm0m1 vtm10 energy_period wave_energy_period",
    "tp": """| tp tpeak vtpk wppe dpd peak_period peak_wave_period wave_peak_period dominant_period dominant_wave_period
        dominant_wpd pp1d wave_tp vtp rtpeak tpsmoo tpp fp""",
    "dp": """| dp dirp dir_tp pdir pkdir dpm vped wpdi w_pdir thetap theta_p peak_direction peak_dir peak_wave_direction
        wave_peak_direction dominant_direction dominant_wave_direction wave_dp pwd thtp th1p | | mwd""",
    "dm": """| dm dirm mdir vmdr sswmd thetam theta_m th1m mean_direction mean_dir sea_surface_wave_mean_from_direction
        | | mean_wave_direction mean_wave_dir wave_direction wave_dir wvdir sea_surface_wave_from_direction""",
    "spread": """| spread vpsp wpds sigmap sprp peak_directional_spread peak_spread directional_spread wave_spread spr
        spr_tp sea_surface_wave_directional_spread_at_variance_spectral_density_maximum dspr wmds w_spr wvspread
        sth1p sth1m""",
    "wspd": "| wspd wind_speed wind_spd ws mean_wind_speed average_wind_speed",
    "wdir": "| wdir wd wind_direction wind_dir",
    "gust": "| gust gst gspd wind_gust gust_speed wind_gust_speed",
    "pres": """| pres atms bar baro air_pressure_at_sea_level sea_level_pressure mslp slp air_pressure
        atmospheric_pressure barometric_pressure pressure""",
    "atmp": "| atmp dryt air_temp",
    "sst": """| sst wtmp sstp tsea sea_temperature sea_temp sea_surface_temp water_temperature water_temp
        surface_temperature surface_temp sea_water_temperature""",
    "dewp": "| dewp dewt dew_point dewpt_temperature",
    "flux": "| flux wave_energy_flux energy_flux wave_power",
    "swell_hs": """| swell_hs hs_swell swell_height swell_wave_height significant_swell_height swell_significant_height
        significant_height_of_total_swell primary_swell_height sea_surface_primary_swell_wave_significant_height
        vhm0_sw1 shts""",
    "swell_period": """| swell_period swell_tp tp_swell swell_wave_period swell_peak_period swell_wave_peak_period
        primary_swell_period sea_surface_swell_wave_period_at_variance_spectral_density_maximum
        sea_surface_swell_wave_mean_period sea_surface_primary_swell_wave_mean_period mean_period_of_total_swell
        vtm01_sw1 mpts""",
    "swell_dir": """| swell_dir swell_direction swell_wave_direction primary_swell_direction
        sea_surface_primary_swell_wave_from_direction mean_direction_of_total_swell vmdr_sw1 mdts swdir""",
    "windsea_hs": """| windsea_hs hs_windsea windsea_height wind_wave_height significant_height_of_wind_waves wwh
        vhm0_ww shww""",
    "windsea_period": """| windsea_period windsea_tp tp_windsea wind_wave_period wind_wave_peak_period
        sea_surface_wind_wave_period_at_variance_spectral_density_maximum sea_surface_wind_wave_mean_period
        mean_period_of_wind_waves wwp vtm01_ww mpww""",
    "windsea_dir": """| windsea_dir windsea_direction wind_wave_direction mean_direction_of_wind_waves wwd vmdr_ww
        mdww""",
    "water_level": """| water_level sea_level tide_height tide_level slev sea_level_height_msl
        sea_surface_height_above_mean_sea_level sea_surface_height_above_sea_level""",
    "current_speed": "| current_speed ocean_current_velocity surface_current_speed cspd hcsp",
    "current_dir": """| current_dir current_direction ocean_current_direction surface_current_direction cdir hcdt
        direction_of_sea_water_velocity sea_water_velocity_from_direction""",
    "visibility": "| visibility horizontal_visibility",
}
_MODEL_NAMES = {
    # WAVEWATCH III, SWAN and ECMWF. In a buoy's file these could be anything: `dir` is as often the wind's.
    "tz": "f02",
    "tm01": "f01",
    "te": "mwp f0m1",  # ECMWF's "mean wave period" is the energy period
    "tp": "tps rtp perpw perpwsfc",
    "dp": "dirpw dirpwsfc",
    "dm": "dir mwd theta0 thq",
}
_WAVE_MODEL_MARKS = {"t0m1", "fp", "hsign", "rtpeak", "tpsmoo", "pkdir", "dspr", "htsgw", "htsgwsfc", "uwnd", "phs0"}
_WAVE_MODEL_MARKS |= {"f0m1", "th1p", "th1m"}


def words(text: str) -> list[str]:
    """Lower-case runs of letters and digits, without accents."""
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", plain.casefold())


def key(text: str) -> str:
    """A name without its case, accents and punctuation."""
    return "".join(words(text))


def split_name(text: str) -> list[str]:
    """`words`, with DateTimeUTC and waveHs parted at their capitals."""
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text))


def declared_as(name: str) -> str | None:
    """The user's own variable of this name, if there is one."""
    return next((each.name for each in declared() if key(each.name) == key(name[:200])), None)


NAMES: dict[str, Meaning] = {key(VARIABLES[name].standard_name): (name, PLAIN + 50) for name in _NAMES} | {
    key(name): (variable, start + place)
    for variable, classes in _NAMES.items()
    for start, names in zip((SPECTRAL, PLAIN, COUNTED, VAGUE), classes.split("|"))
    for place, name in enumerate(names.split())
}
"""By a name's key."""
MODEL_NAMES = NAMES | {
    name: (variable, rank)
    for variable, names in _MODEL_NAMES.items()
    for rank, name in enumerate(names.split(), PLAIN + 60)
}


def _without(name: str) -> dict[str, Meaning]:
    return {other: meaning for other, meaning in NAMES.items() if other != name}


_ECMWF = {name: MODEL_NAMES[name] for name in ("mwd", "mwp")}
_ECMWF_HEIGHT = "significantheightofcombinedwindwavesandswell"
DIALECTS = {
    "": NAMES,
    # NDBC's "mean wave direction" is that at the peak, and its SwH is the swell.
    "ndbc": _without("swh") | dict.fromkeys(("mwd", "meanwavedir"), ("dp", PLAIN + 60)),
    "model": MODEL_NAMES,
    "ecmwf": _without("tp") | _ECMWF,  # its tp is the total precipitation
    "swh": NAMES | _ECMWF,
    "ecmwf in words": NAMES | {"meanwaveperiod": MODEL_NAMES["mwp"]},
    "peak named": NAMES | {"mwd": MODEL_NAMES["mwd"]},
}
"""`NAMES` as different providers mean them."""


def dialect_of(labels: Iterable[str]) -> str:
    """Which of `DIALECTS` a file with these labels is in."""
    keys = {key(re.split(r"[(\[]", label[:60])[0]) for label in labels}
    if keys & {"wvht", "dominantwpd", "wwh", "swp"}:
        return "ndbc"
    if keys & _WAVE_MODEL_MARKS or {"hs", "t02", "dir"} <= keys or {"hs", "f02"} <= keys:
        return "model"
    if keys & {"swh", "mwp", "pp1d"}:
        return "ecmwf" if "pp1d" in keys or ("swh" in keys and keys & {"mwp", "t2m", "u10"}) else "swh"
    if _ECMWF_HEIGHT in keys:
        return "ecmwf in words"
    return "peak named" if any(NAMES.get(name, ("",))[0] == "dp" for name in keys - {"mwd"}) else ""
