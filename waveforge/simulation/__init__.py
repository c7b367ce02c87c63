"""A simulated sea, for the demo and the tests."""
