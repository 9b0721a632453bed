"""The analysis of one piece of a record, whose leads are graded alone and then vote on beats."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from skecg._dsp.arrays import Array
from skecg.analysis._intervals import trusted_intervals
from skecg.base import thread_map
from skecg.beats import Beats, joint_beats
from skecg.denoising import LEAST_CHANCE
from skecg.detection import NOT_AN_ECG, RISKS, SURE, Explainer, Graded, Grader, was_redrawn
from skecg.snr import snr_of_view

BEAT_SCORE, WAVE_SCORE, SNR, CLEAN, STD = range(5)
"""The rows of a piece's values. A score is 0 or more where its grade is missed."""
_LEAST_SAY = 1e-3  # In the vote, so that beats are still found where no lead can be trusted.


class Piece(NamedTuple):
    """`values` is `(5, n_leads, n_times)`. `trusted` is of the interval before each beat."""

    values: Array
    beats: Beats
    trusted: Array
    explainers: list[Explainer]


def _vote(graded: Sequence[Graded], least_logit: float = 0.0) -> Beats:
    """The record's beats. A lead has a say by how far its own can be trusted there."""
    trust = np.array([(expit(-g.risks.beats) ** 2 + _LEAST_SAY) * ~g.evidence.gaps for g in graded])
    return joint_beats([g.evidence.candidates for g in graded], trust, least_logit)


def _denoise_together(graded: Sequence[Graded], grader: Grader, values: Array) -> None:
    """Improve the clean signals in `values`; what is then redrawn loses the grade for waves."""
    alive = [k for k, g in enumerate(graded) if np.ptp(g.evidence.view.plain) > 0]
    if len(alive) < 2:
        return
    denoiser, evidence = grader.denoiser, [graded[k].evidence for k in alive]
    possible = _vote(graded, float(logit(LEAST_CHANCE[denoiser.version])))
    gaps = np.array([own.gaps for own in evidence])
    values[CLEAN:, alive] = denoiser.together([own.view for own in evidence], gaps, possible)
    for k, own in zip(alive, evidence, strict=True):
        clean, size = values[CLEAN, k], graded[k].explainer.screening.measured.size
        removed = own._replace(clean=clean).removed(grader.paced_fs)
        redrawn = was_redrawn(removed, clean, own.beats.samples, size, grader.paced_fs)
        values[WAVE_SCORE, k, redrawn] = SURE


def analyse_piece(leads: Array, grader: Grader, together: bool, n_jobs: int | None) -> Piece:
    """Analyse `(n_leads, n_times)`, which may hold gaps. The values are finite in them."""
    values = np.empty((STD + 1, *leads.shape))

    def of_lead(k: int) -> Graded:
        x = leads[k].astype(float)
        graded = evidence, _, risks = grader.grade(x)
        values[BEAT_SCORE, k] = risks.beats - logit(RISKS["beats"])
        values[WAVE_SCORE, k] = risks.waves - logit(RISKS["waves"])
        values[SNR, k] = snr_of_view(x, grader.denoiser, evidence.view, evidence.beats.samples)
        values[CLEAN, k], values[STD, k] = evidence.clean, evidence.std
        return graded

    graded = thread_map(of_lead, range(len(leads)), n_jobs)
    if together:
        _denoise_together(graded, grader, values)
    own = [g.evidence.beats for g in graded]
    beats = _vote(graded) if len(leads) > 1 else own[0]
    heartless = np.all([g.explainer.where(NOT_AN_ECG) | g.evidence.gaps for g in graded], axis=0)
    beats = beats.where(~heartless[beats.samples])
    trusted = trusted_intervals(beats, own, values[BEAT_SCORE] >= 0, grader.paced_fs)
    return Piece(values, beats, trusted, [g.explainer for g in graded])
