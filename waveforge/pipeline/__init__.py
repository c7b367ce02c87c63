"""Align, split, impute, select, decompose, model, intervals."""
