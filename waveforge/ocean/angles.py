"""Compass directions in degrees."""

import numpy as np


def difference(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The shortest turn from `b` to `a`, in [-180, 180)."""
    return (a - b + 180) % 360 - 180


def to_vector(degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sine and cosine, which can be averaged, filled and modelled where the angle cannot."""
    radians = np.deg2rad(degrees)
    return np.sin(radians), np.cos(radians)


def from_vector(sine: np.ndarray, cosine: np.ndarray) -> np.ndarray:
    """The direction in [0, 360) with this sine and cosine."""
    # The second wrap turns the 360 that a tiny negative angle rounds to into 0.
    return np.rad2deg(np.arctan2(sine, cosine)) % 360 % 360
