"""Metrics, scores and their uncertainty."""
