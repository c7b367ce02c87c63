"""The nowcast job: a region's wave field, now and in the coming hours, from a few buoys (Chen et al. 2023)."""
