"""Recipes: the TOML files that describe a job."""

from waveforge.recipe.schema import Recipe
from waveforge.recipe.tables import Data, Split, Tune, Use, WeatherWindow, parse_time

__all__ = ["Data", "Recipe", "Split", "Tune", "Use", "WeatherWindow", "parse_time"]
