"""Search and comparison, split by subject."""

from skecg.base._space import default_search_space
from skecg.base._splits import BalancedGroupKFold
from skecg.base._subjects import seen_subjects
from skecg.model_selection._compare import compare, cross_val_decision
from skecg.model_selection._search import OptunaSearch

__all__ = [
    "BalancedGroupKFold",
    "OptunaSearch",
    "compare",
    "cross_val_decision",
    "default_search_space",
    "seen_subjects",
]
