"""Correcting guidance with the buoy, as a second stage after a buoy-only model."""
