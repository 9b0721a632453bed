import threading

import joblib
import pytest

from skecg.base import thread_map, thread_stream


@pytest.mark.parametrize("mapper", [thread_map, thread_stream])
def test_no_threads_are_started_inside_a_joblib_worker(mapper):
    def stays_on_its_thread():
        threads = mapper(lambda _: threading.get_ident(), range(16), n_jobs=2)
        return set(threads) == {threading.get_ident()}

    assert not stays_on_its_thread()
    assert all(joblib.Parallel(2, "threading")([joblib.delayed(stays_on_its_thread)()] * 2))


def test_a_stream_keeps_its_order_and_reads_only_a_little_ahead():
    read = []
    stream = thread_stream(lambda k: -k, (read.append(k) or k for k in range(50)), n_jobs=2)
    assert (next(stream), read) == (0, [0, 1, 2])
    assert list(stream) == [-k for k in range(1, 50)]


def test_a_failure_in_a_stream_reaches_the_caller_and_ends_the_threads():
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        list(thread_stream(lambda k: 1 / (k - 5), range(50), n_jobs=2))
    assert threading.active_count() <= before


def test_no_threads_are_started_inside_a_stream():
    def threads_used(_):
        return {threading.get_ident(), *thread_map(lambda _: threading.get_ident(), range(9), 2)}

    assert [len(each) for each in thread_stream(threads_used, range(3), n_jobs=2)] == [1, 1, 1]
