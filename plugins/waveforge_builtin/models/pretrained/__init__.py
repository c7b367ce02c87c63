"""A network trained on many buoys, which forecasts a new one from its first day."""
