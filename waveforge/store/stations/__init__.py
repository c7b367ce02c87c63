"""A station's readings, and the rules by which new ones are merged in."""
