"""Worker processes share the cores, unless the user has said how many threads to use."""

import os

import pytest

from waveforge.runner import executor


@pytest.mark.parametrize(
    ("given", "openmp", "blas"),
    [({}, 4, 4), ({"OMP_NUM_THREADS": "1"}, 1, 1), ({"OMP_NUM_THREADS": "6,2", "OPENBLAS_NUM_THREADS": "3"}, 6, 3)],
)
def test_a_worker_keeps_the_users_limits(monkeypatch, given, openmp, blas):
    limits = []
    monkeypatch.setattr(os, "environ", dict(given))
    monkeypatch.setattr("threadpoolctl.threadpool_limits", limits.append)
    executor.limit_threads(4)
    assert limits == [{"openmp": openmp, "blas": blas}]
    assert os.environ.items() >= (given | {"NUMBA_NUM_THREADS": str(openmp)}).items()
