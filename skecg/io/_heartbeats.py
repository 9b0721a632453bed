"""Whether a channel whose name leaves it open is an ECG."""

from collections.abc import Iterable

from skecg._dsp.arrays import Array


def judge_excerpts(excerpts: Iterable[Array], fs: float) -> bool | None:
    """True if any gap-free excerpt is plainly an ECG, False if all are plainly none, else None."""
    # Here, so that a file whose channels are named needs no model.
    from skecg.detection import looks_like_ecg

    verdicts: set[bool | None] = set()
    for x in excerpts:
        verdicts.add(looks_like_ecg(x, fs))
        if True in verdicts:
            return True
    return False if verdicts == {False} else None
