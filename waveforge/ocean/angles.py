"""Compass directions in degrees."""

import numpy as np


def wrap(degrees: np.ndarray) -> np.ndarray:
    """The same directions in [0, 360). It is many times quicker than the remainder operator."""
    wrapped = degrees - 360 * np.floor(degrees / 360)
    # Rounding can put an angle just short of north at 360, or below 0. Both become 0, and the sum turns −0 into 0.
    return wrapped * ((wrapped >= 0) & (wrapped < 360)) + 0


def difference(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The shortest turn from `b` to `a`, in [-180, 180)."""
    return wrap(a - b + 180) - 180


def to_vector(degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sine and cosine, which can be averaged, filled and modelled where the angle cannot."""
    radians = np.deg2rad(degrees)
    return np.sin(radians), np.cos(radians)


def from_vector(sine: np.ndarray, cosine: np.ndarray) -> np.ndarray:
    """The direction in [0, 360) with this sine and cosine."""
    return wrap(np.rad2deg(np.arctan2(sine, cosine)))
