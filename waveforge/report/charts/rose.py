"""A wave rose: how often waves of each height come from each direction."""

from dataclasses import dataclass

import numpy as np

from waveforge.report.charts.axis import round_numbers
from waveforge.report.text.wording import POINTS

SECTORS = len(POINTS)
RADIUS = 160
COLOURS = ("#c6dff2", "#8bbfe3", "#4a97cc", "#0067a3", "#0b3c5d", "#8f2a00")
_TOP_QUANTILE = 0.98


@dataclass(frozen=True)
class Rose:
    shares: np.ndarray
    """(sector, class) per cent of the readings. The first sector is centred on north."""
    edges: list[float]
    """The lower edge of each class, in metres. The last class is open."""

    @classmethod
    def of(cls, hs: np.ndarray, direction: np.ndarray) -> "Rose":
        """From heights and the directions that they came from."""
        edges = round_numbers(0, float(np.quantile(hs, _TOP_QUANTILE)), len(COLOURS))[:-1][: len(COLOURS)]
        sector = np.floor(direction / (360 / SECTORS) + 0.5).astype(int) % SECTORS
        cells = sector * len(edges) + np.searchsorted(edges, hs, "right") - 1
        return cls(100 * np.bincount(cells, minlength=SECTORS * len(edges)).reshape(SECTORS, -1) / len(hs), edges)

    def classes(self) -> list[tuple[str, str]]:
        """The label and colour of each class."""
        closed = [f"{low:g} to {high:g} m" for low, high in zip(self.edges, self.edges[1:])]
        return list(zip([*closed, f"{self.edges[-1]:g} m or more"], COLOURS))

    def rings(self) -> list[tuple[float, str]]:
        """The radius and label of each ring."""
        levels = self._levels()
        return [(round(RADIUS * level / levels[-1], 1), f"{level:g}%") for level in levels[1:]]

    def petals(self) -> list[tuple[str, str]]:
        """An SVG path about (0, 0) and a colour for each class, outermost first."""
        radii = RADIUS * self.shares.cumsum(axis=1) / self._levels()[-1]
        sides = np.deg2rad((np.arange(SECTORS)[:, None] + [-0.44, 0.44]) * 360 / SECTORS)  # (sector, 2)
        paths = []
        for column in reversed(range(len(self.edges))):
            x, y = radii[:, column, None] * np.sin(sides), -radii[:, column, None] * np.cos(sides)
            wedges = (
                f"M0 0L{x[s, 0]:.1f} {y[s, 0]:.1f}A{r:.1f} {r:.1f} 0 0 1 {x[s, 1]:.1f} {y[s, 1]:.1f}Z"
                for s, r in enumerate(radii[:, column])
                if self.shares[s, column]
            )
            paths.append(("".join(wedges), COLOURS[column]))
        return paths

    def commonest(self) -> tuple[str, float]:
        """The compass point that most waves come from, and its per cent."""
        totals = self.shares.sum(axis=1)
        return POINTS[totals.argmax()], float(totals.max())

    def rows(self) -> list[list[str]]:
        """The numbers behind it, with each sector's total last."""
        every = ([*shares, shares.sum()] for shares in self.shares)
        return [[point, *(f"{share:.1f}" for share in shares)] for point, shares in zip(POINTS, every) if shares[-1]]

    def _levels(self) -> list[float]:
        return round_numbers(0, float(self.shares.sum(axis=1).max()), 5)
