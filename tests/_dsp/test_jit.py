import errno

from numba.core.caching import IndexDataCacheFile

from skecg._dsp.jit import kernel


def doubled(x):
    return 2 * x


def test_a_cache_that_cannot_be_written_or_read_stops_nothing(monkeypatch):
    tried = []

    def full_disk(*_):
        tried.append(True)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", full_disk)
    monkeypatch.setattr(IndexDataCacheFile, "load", full_disk)
    assert kernel(doubled)(4) == 8
    assert len(tried) == 2
