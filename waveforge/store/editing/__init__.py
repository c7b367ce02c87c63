"""Corrections by hand, and their undo."""
