import threading

import numba

from mscore._run.jit import kernel, run_threads, single_threaded, thread_count


def test_a_kernel_with_nowhere_to_cache_still_runs(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])

    @kernel
    def double(x):
        return 2 * x

    assert double(21) == 42
    assert double.stats.cache_path is None


def test_threads_keep_order_and_do_not_nest(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    assert list(run_threads(lambda x: (x, thread_count()), range(9))) == [(x, 1) for x in range(9)]
    with single_threaded():
        assert set(run_threads(lambda _: threading.get_ident(), range(9))) == {
            threading.get_ident()
        }
    assert thread_count() == 3
