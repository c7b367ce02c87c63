"""Checks on inputs and models, each of which gives a warning code."""
