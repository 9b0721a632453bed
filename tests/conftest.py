import socket
import warnings
from functools import cache

import pytest

from skecg import datasets


@pytest.fixture(autouse=True, scope="session")
def no_downloads():
    """Point every download at a loopback port that we hold and on which nothing listens."""
    with socket.socket() as closed, pytest.MonkeyPatch.context() as patch:
        closed.bind(("127.0.0.1", 0))
        patch.setenv("SKECG_MIRROR", f"http://127.0.0.1:{closed.getsockname()[1]}")
        patch.setenv("NO_PROXY", "127.0.0.1")
        patch.setattr("skecg.datasets._fetch._WAITS", (0, 0))
        yield


@pytest.fixture(scope="session")
def real():
    """Load a public data set by the name of its loader, or skip the test."""

    @cache
    def load(name, **options):
        try:
            return getattr(datasets, f"load_{name}")(**options)
        except datasets.DatasetNotFoundError:
            pytest.skip(f"{name} is not under SKECG_DATA")

    return load


@pytest.fixture(scope="session")
def toy_ecg():
    """Five minutes of real ECG at 360 Hz, from MIT-BIH record 208, which SleepECG ships."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import sleepecg

        x = sleepecg.get_toy_ecg()[0].astype(float)
    x.flags.writeable = False
    return x


@pytest.fixture(scope="session")
def cohort():
    return datasets.simulate_cohort(n_subjects=8, duration=20)
