"""Searching a recipe's settings."""
