"""Matrix products run on one BLAS thread, and leave the caller's limit as it was."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import transship
from transship.runtime import _blas


def limits():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_the_bits_are_the_same_in_any_thread_and_under_any_limit():
    x, y = np.random.default_rng(3).random((2, 1500, 20))

    def solve(_=None):
        result = transship.emd(x, y, threads=1)
        return result.cost, result.lower_bound

    with threadpool_limits(1):
        expected = solve()
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = limits()
        assert [solve(), *pool.map(solve, range(6))] == [expected] * 7
        assert limits() == before


def test_a_blas_with_a_limit_for_each_thread_is_limited_in_each(monkeypatch):
    class Mkl(threading.local):
        internal_api = "mkl"
        threads = 8

        def get_num_threads(self):
            return self.threads

        def set_num_threads(self, threads):
            self.threads = threads

    class Matrix:
        def __matmul__(self, other):
            overlap.wait(60)
            return mkl.threads

    mkl, overlap = Mkl(), threading.Barrier(2)
    monkeypatch.setattr(_blas, "_libraries", lambda: [mkl])
    with ThreadPoolExecutor(2) as pool:
        seen = pool.map(lambda _: (_blas.product(Matrix(), Matrix()), mkl.threads), range(2))
        assert list(seen) == [(1, 8), (1, 8)]
