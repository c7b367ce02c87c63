"""Whatever a release offered to programs is still there."""

from pathlib import Path

import pytest
from package.surface import surface

RELEASED = set((Path(__file__).parents[1] / "fixtures" / "released-surface.txt").read_text("utf-8").splitlines())


@pytest.mark.slow
def test_the_released_surface_is_whole(cli):
    current = surface()
    assert sorted(line for line in RELEASED - current if not line.startswith("required ")) == []
    newly_required = [line for line in current - RELEASED if line.startswith("required ")]
    assert sorted(line for line in newly_required if line.split(" ", 1)[1].partition("(")[0] in RELEASED) == []
