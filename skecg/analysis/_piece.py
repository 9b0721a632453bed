"""The analysis of one piece of a record, whose leads are graded alone and then vote on beats."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from skecg._contract.beat_types import VENTRICULAR
from skecg._dsp.arrays import Array
from skecg.analysis._intervals import trusted_intervals
from skecg.beats import Beats, BeatTypes, joint_beats, unknown_types
from skecg.denoising import least_chance
from skecg.quality import (
    NOT_AN_ECG,
    RAPID_WAVE,
    RISKS,
    SURE,
    CauseFinder,
    LeadAnalysis,
    was_redrawn,
)
from skecg.snr import snr_of_pass

BEAT_SCORE, WAVE_SCORE, SNR, CLEAN, STD = range(5)
"""The rows of a piece's values. A score is 0 or more where its grade is missed."""
_LEAST_WEIGHT = 1e-3  # In the vote, so that beats are still found where no lead can be trusted.


class PieceResult(NamedTuple):
    """`values` is `(5, n_leads, n_times)`. `trusted` is of the interval before each beat."""

    values: Array
    beats: Beats
    trusted: Array
    types: BeatTypes
    causes: list[CauseFinder]


def lead_values(lead: LeadAnalysis, with_snr: bool) -> list[Array]:
    """The five rows of one lead. They are finite in gaps; an unwanted SNR is NaN."""
    risks, denoised, snr = lead.risks, lead.denoised, np.broadcast_to(np.nan, len(lead.x))
    if with_snr:
        x, beats = lead.x.astype(float), lead.beats.found.samples
        snr = snr_of_pass(x, lead.chain.denoising, denoised.network_pass, beats)
    scores = risks.beats - logit(RISKS["beats"]), risks.waves - logit(RISKS["waves"])
    return [*scores, snr, denoised.clean, denoised.std]


def _vote(leads: Sequence[LeadAnalysis], least_logit: float = 0.0) -> Beats:
    """The record's beats. A lead's weight is how far its own can be trusted there."""
    trust = [(expit(-lead.risks.beats) ** 2 + _LEAST_WEIGHT) * ~lead.gaps for lead in leads]
    return joint_beats([lead.beats.candidates for lead in leads], np.array(trust), least_logit)


def _denoise_together(leads: Sequence[LeadAnalysis], values: Array) -> None:
    """Improve the clean signals in `values`; what is then redrawn loses the grade for waves."""
    alive = [k for k, lead in enumerate(leads) if np.ptp(lead.without_mains) > 0]
    if len(alive) < 2:
        return
    stage, fs = leads[0].chain.denoising, leads[0].chain.scaled_fs
    possible = _vote(leads, float(logit(least_chance(stage.version))))
    passes = [leads[k].denoised.network_pass for k in alive]
    values[CLEAN:, alive] = stage.together(
        passes, np.array([leads[k].gaps for k in alive]), possible
    )
    for k in alive:
        lead, clean = leads[k], values[CLEAN, k]
        removed, size = lead.denoised._replace(clean=clean).removed(fs), lead.screening.inputs.size
        values[WAVE_SCORE, k, was_redrawn(removed, clean, lead.beats.found.samples, size, fs)] = (
            SURE
        )


def _types(leads: Sequence[LeadAnalysis], beats: Beats) -> BeatTypes:
    """A channel that is no ECG has no say. Within a rapid wave no mark counts as normal."""
    signals = np.array([np.where(lead.causes.where(NOT_AN_ECG), np.nan, lead.x) for lead in leads])
    types = leads[0].chain.types.run(signals, beats.at)
    rapid = np.all([lead.causes.where(RAPID_WAVE) | lead.gaps for lead in leads], axis=0)
    doubted = rapid[beats.samples] & (types.codes() != VENTRICULAR)
    types.chances[doubted] = unknown_types(1).chances
    return types


def join_leads(
    leads: Sequence[LeadAnalysis], by_lead: list[list[Array]], together: bool
) -> PieceResult:
    """From each lead and its `lead_values`."""
    values: Array = np.array(by_lead).swapaxes(0, 1)
    if together:
        _denoise_together(leads, values)
    own = [lead.beats.found for lead in leads]
    beats = _vote(leads) if len(leads) > 1 else own[0]
    no_ecg = np.all([lead.causes.where(NOT_AN_ECG) | lead.gaps for lead in leads], axis=0)
    beats = beats.where(~no_ecg[beats.samples])
    trusted = trusted_intervals(beats, own, values[BEAT_SCORE] >= 0, leads[0].chain.scaled_fs)
    return PieceResult(
        values, beats, trusted, _types(leads, beats), [lead.graded_causes for lead in leads]
    )
