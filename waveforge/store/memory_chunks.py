"""Stations and guidance whose chunks are arrays in memory."""

from pathlib import Path

import numpy as np

from waveforge.store.disk import chunks
from waveforge.store.disk.chunked import ChunkedGroup
from waveforge.store.disk.commit import Commit
from waveforge.store.guidance.stored_runs import Guidance
from waveforge.store.stations.station import Station


class _Arrays(ChunkedGroup):
    """Its chunks are arrays in a dict."""

    def __init__(self, root: Path, group: str) -> None:
        super().__init__(root, group)
        self._chunks: dict[tuple[str, int], np.ndarray] = {}

    def chunk(self, array: str, number: int) -> np.ndarray:
        rows = min(self.index.chunk_rows, self.index.rows - number * self.index.chunk_rows)
        return self._chunks[array, number] if (array, number) in self._chunks else self.filled(array, rows)

    def _stage_chunk(self, commit: Commit, array: str, number: int, part: np.ndarray) -> str:
        self._chunks[array, number] = part.astype(self.empty_row(array).dtype)
        return chunks.digest(part.tobytes())


class MemoryStation(Station, _Arrays):
    """A station that no file holds."""


class MemoryGuidance(Guidance, _Arrays):
    """Runs that no file holds."""
