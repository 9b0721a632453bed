import numpy as np
import pytest

from skecg.datasets import simulate_ecg


@pytest.fixture(scope="session")
def x():
    """Two leads of 8 s at 250 Hz, in whole microvolts."""
    return np.round(simulate_ecg(8, 250, n_leads=2, random_state=3).signals, 3)
