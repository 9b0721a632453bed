import pytest

from skecg._dsp.filters import bandpass


@pytest.fixture(scope="session")
def clean(toy_ecg):
    """Half a minute of real ECG without its wander, as one row of odd length."""
    return bandpass(toy_ecg[None, :10_801], 360, 0.5, None)
