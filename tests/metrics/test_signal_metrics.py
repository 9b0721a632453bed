import numpy as np
import pytest

from skecg import metrics


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("snr", 10 * np.log10(5)),
        ("mse", 2.5),
        ("rmse", np.sqrt(2.5)),
        ("prd", 100 / np.sqrt(5)),
        ("l2_error", np.sqrt(5)),
        ("max_error", 2),
        ("cosine_similarity", 20 / 5 / np.sqrt(20)),
    ],
)
def test_by_hand_with_a_gap(name, expected):
    assert getattr(metrics, name)([3.0, 4, 9], [4.0, 2, np.nan]) == pytest.approx(expected)


def test_leads_are_averaged_with_row_weights():
    clean, other = np.zeros((2, 4)), np.array([[1.0] * 4, [3.0] * 4])
    assert metrics.rmse(clean, other, average=False).tolist() == [1, 3]
    assert metrics.rmse(clean, other, sample_weight=[3, 1]) == 1.5
