"""Rebuild the packaged coastline from Natural Earth's 1:10m land and lakes: `python docs/coastline.py FOLDER`.

FOLDER holds ne_10m_land.shp and ne_10m_lakes.shp. The packaged file was made from the copies in conda-forge's
cartopy_offlinedata 0.25.0, under share/cartopy/shapefiles/natural_earth/physical. It needs pyshp.
"""

import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapefile

from waveforge.report.maps.coastline import FILE, STEP

LEAST_LAKE = 0.25
"""Square degrees at the equator, about 3,000 km²: large enough to hold a wave buoy."""


def rings(path: Path) -> Iterator[np.ndarray]:
    """(point, 2) longitudes and latitudes in whole steps, without the marker that Natural Earth puts at 0°N 0°E."""
    for shape in shapefile.Reader(path).iterShapes():
        if not shape.points:
            continue
        for ring in np.split(np.rint(np.array(shape.points) / STEP).astype(int), shape.parts[1:]):
            ring = ring[np.append(np.diff(ring, axis=0).any(axis=1), False)]
            if len(ring) > 2 and np.abs(ring).max() * STEP > 0.1:
                yield ring


def area(ring: np.ndarray) -> float:
    """By the shoelace formula, in square degrees at the equator. It is positive for a shapefile's outer ring."""
    x, y = STEP * ring.T
    return float((np.roll(x, -1) @ y - x @ np.roll(y, -1)) / 2 * np.cos(np.deg2rad(y.mean())))


def main() -> None:
    folder = Path(sys.argv[1])
    found = list(rings(folder / "ne_10m_land.shp"))
    # Land is filled by the even-odd rule, so a lake is a hole and each of its islands is land again.
    large = False
    for ring in rings(folder / "ne_10m_lakes.shp"):
        large = area(ring) >= LEAST_LAKE if area(ring) > 0 else large
        found += [ring] * large
    # Each point is kept as its difference from the one before, which compresses to about a byte.
    steps = np.diff(np.concatenate(found), axis=0, prepend=0).T.astype(np.int16, order="C")
    arrays = {"counts": np.array([len(ring) for ring in found], np.int32), "steps": steps}
    with zipfile.ZipFile(FILE, "w") as archive:
        for name, values in arrays.items():
            entry = zipfile.ZipInfo(f"{name}.npy")  # with no date, so that the same input gives the same bytes
            entry.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(entry, "w") as file:
                np.save(file, values)
    print(f"{len(found):,} rings, {arrays['counts'].sum():,} points, {FILE.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
