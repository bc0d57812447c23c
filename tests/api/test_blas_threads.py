from threadpoolctl import threadpool_info, threadpool_limits

from microsim.api.blas_threads import one_blas_thread
from towns import town


def blas_threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


def test_a_run_holds_blas_to_one_thread_and_gives_the_others_back(simulate, monkeypatch):
    import scipy.linalg  # noqa: F401

    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    seen = set()
    with threadpool_limits(2, "blas"):
        simulate(town(end=2001), each_year=lambda people: seen.update(blas_threads()))
        assert (seen, blas_threads()) == ({1}, {2})

        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}

        monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
        with one_blas_thread():
            assert blas_threads() == {2}
