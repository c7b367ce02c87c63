"""A guidance's runs, and the rules by which new ones are merged in."""
