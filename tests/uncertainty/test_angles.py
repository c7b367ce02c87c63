import numpy as np
import pytest

from waveforge.ocean import angles


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_wrapping_equals_the_remainder_and_never_gives_360(kind):
    degrees = np.array([-720.5, -360, -1e-30, -0.0, 0, 359.5, 360, 725, np.nan], kind)
    wrapped = angles.wrap(degrees)
    np.testing.assert_array_equal(wrapped, [359.5, 0, 0, 0, 0, 359.5, 0, 5, np.nan])
    assert wrapped.dtype == kind
    assert not np.signbit(wrapped[:-1]).any()
