"""A saved state comes back as it was, and holds no code."""

import io

import numpy as np
import pytest

from waveforge.plugin.state import dump_state, load_state

ARRAYS = [
    np.array(np.datetime64("2020-01-01T05", "ns")),
    np.asfortranarray(np.arange(6.0).reshape(2, 3)),
    np.arange(24, dtype=">i2").reshape(2, 3, 4)[:, ::2],
    np.zeros((0, 3), np.float32),
    np.array(["a", "Ålesund"]),
    np.array([""]),
    np.array([(1, 2.5)], [("höhe", "i4"), ("波", "f8")]),
]


@pytest.mark.filterwarnings("ignore:Stored array in format")
@pytest.mark.parametrize("array", ARRAYS, ids=lambda array: f"{array.dtype.kind}{array.shape}")
def test_an_array_comes_back_whole_and_writable(array):
    loaded = load_state(dump_state({"array": array}))["array"]
    np.testing.assert_array_equal(loaded, array, strict=True)
    assert loaded.flags.writeable


def test_a_pickled_array_is_refused():
    outline = np.frombuffer(b'{"dict": {"x": {"array": "a0"}}}', np.uint8)
    np.savez(buffer := io.BytesIO(), outline=outline, a0=np.array([{}], object))
    with pytest.raises(ValueError, match=r"(?i)object"):
        load_state(buffer.getvalue())
