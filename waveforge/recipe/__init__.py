"""Recipes: the TOML files that describe a job."""

from waveforge.recipe.presentation import Report, WeatherWindow
from waveforge.recipe.schema import Recipe
from waveforge.recipe.tables import Data, Split, Tune, Use, parse_time

__all__ = ["Data", "Recipe", "Report", "Split", "Tune", "Use", "WeatherWindow", "parse_time"]
