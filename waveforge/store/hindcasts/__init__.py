"""A wave model's field over a region, and its series at one position."""
