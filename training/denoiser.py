"""Train the U-Net of `ConvDenoiser.pretrained`, going on from its newest weights."""

import numpy as np
import torch
from scipy import signal
from scipy.fft import next_fast_len

from skecg._chain.denoising.input import possible_beats, without_mains
from skecg._dsp.arrays import Array
from skecg._dsp.filters import bandpass
from skecg.denoising._conv._training import Example, crop_loss, make_example
from skecg.networks import Network, get_weights
from training import common, findings, noise
from training.checkpoints import Curve, scaled, train_with_checkpoints
from training.clean_ecg import HOLTERS, STRIPS, draw_clean
from training.common import FS, Rng, log_uniform, pick
from training.hearts import stretched

LENGTH, BATCH, STEPS = 1536, 20, scaled(13_000)
SOURCES = {
    **{"mitdb": 0.18, "qtdb": 0.2, "svdb": 0.07, "ventricular": 0.08, "simulated": 0.01},
    **{"ludb": 0.07, "ptbxl": 0.04, "chapman": 0.14, "ptbxl_filtered": 0.07},
    **{"afpdb": 0.04, "aftdb": 0.01, "challenge2011": 0.025},
    **{"challenge2014": 0.015, "challenge2015": 0.03, "challenge2017": 0.02},
}
_UNSEEN_SOURCES = {"qtdb": 0.6, "svdb": 0.4}
_AMBULATORY_SHARE = 0.25  # Of the examples: heavy noise in which NSTDB's three kinds are mixed.
NOISES = {
    **{"em": 0.27, "ma": 0.19, "bw": 0.12, "white": 0.09, "emg": 0.06},
    **{"tele": 0.04, "challenge2017": 0.04, "challenge2015": 0.03, "challenge2014": 0.02},
    **{"band": 0.035, "muscle": 0.015, "motion": 0.015, "wander": 0.01},
    **{"spikes": 0.01, "contact": 0.015, "running": 0.035, "mains": 0.02},
}
FINDINGS = {"none": 0.52, "ST": 0.26, "block": 0.05, "dropped": 0.035, "atrial": 0.06}
FINDINGS |= {"pacing": 0.045, "pause": 0.03}
_STRETCHES = {(0.8, 1.25): 0.65, (0.62, 1.6): 0.35}


def _varied(rng: Rng, x: Array, beats: Array) -> tuple[Array, Array]:
    """At another speed, and with another balance of slow and fast waves."""
    if rng.rand() < 0.7:
        x, factor = stretched(x, log_uniform(rng, *pick(rng, _STRETCHES)))
        beats = (beats * factor).astype(int)
    if rng.rand() < 0.3:
        x = x + rng.uniform(-0.6, 1.0) * bandpass(x, FS, None, rng.uniform(3, 12), order=1)
    return x, beats[(beats > 0.3 * FS) & (beats < len(x))]


def _with_finding(rng: Rng, x: Array, beats: Array) -> tuple[Array, Array | None, slice]:
    """The signal, the finding in it if any, and the part to learn from."""
    kind, n, height, whole = pick(rng, FINDINGS), len(x), float(np.ptp(x)), slice(None)
    if kind == "none" or len(beats) < 6:
        return x, None, whole
    if kind == "pause":
        first = rng.randint(1, len(beats) - 2)
        ends = (first, min(first + rng.randint(1, 8), len(beats) - 1))
        low, high = (int(0.35 * beats[k - 1] + 0.65 * beats[k]) for k in ends)
        x[low:high] = np.linspace(x[low], x[high], high - low)
        return x, None, slice(max(0, low - 3 * FS), high + 3 * FS)
    if kind == "dropped":
        return *findings.with_blocked_beats(rng, x, beats), whole
    if kind == "ST":
        first = rng.randint(len(beats) - 5)
        episode = beats[first : first + int(log_uniform(rng, 6, 24))]
        added = findings.st_shift(rng, n, episode)
        whole = slice(max(0, episode[0] - FS), max(episode[-1] + FS, episode[0] + LENGTH))
    elif kind == "block":
        added = findings.dissociated_p_waves(rng, n, height)
    elif kind == "atrial":
        added = findings.atrial_waves(rng, n, height)
    else:
        added = findings.pacing_spikes(rng, n, beats, height)
    return x + added, bandpass(added, FS, 0.5, None), whole


def _disguised(rng: Rng, x: Array) -> Array:
    """With another phase or tilt, as there is so little recorded noise that it could be learned."""
    if rng.rand() < 0.3:
        turned = signal.hilbert(x, next_fast_len(len(x)))[: len(x)] * np.exp(
            1j * rng.normal(0, 0.8)
        )
        x = turned.real
    if rng.rand() < 0.3:
        x = x + rng.uniform(-0.6, 1.0) * bandpass(x, FS, None, rng.choice([0.5, 1, 2, 5, 15]), 1)
    return x / x.std()


def _noise(rng: Rng, n: int, beats: Array) -> Array:
    total = np.zeros(n)
    for _ in range(rng.choice([1, 2, 3], p=(0.7, 0.2, 0.1))):
        kind = pick(rng, NOISES)
        if kind == "running" and len(beats) > 5 and rng.rand() < 0.5:
            # A runner's steps can keep time with the heart.
            speed = FS / np.median(np.diff(beats))
            part = noise.footsteps(rng, n, FS, speed * np.ceil(1.6 / speed) * rng.normal(1, 0.02))
        else:
            part = noise.draw_noise(rng, kind, n)
        if kind in (*noise.RECORDED, *noise.MINED, "emg"):
            part = _disguised(rng, part)
        gain = noise.burst_envelope(rng, n) + 0.01 if rng.rand() < 0.12 else 1
        total += gain * part * log_uniform(rng, 0.3, 1)
    return total / (total.std() + 1e-12)


def _ambulatory_noise(rng: Rng, n: int) -> Array:
    shares = rng.dirichlet(np.ones(len(noise.RECORDED))) * [0.3, 1, 1]  # Muscle noise is smallest.
    parts = [_disguised(rng, noise.draw_noise(rng, kind, n)) for kind in noise.RECORDED]
    total = shares @ parts
    return total / total.std()


def _example(noisy: Array, clean: Array, finding: Array | None = None) -> Example:
    """With the beats of the newest detector."""
    beats = possible_beats(FS, get_weights("r_peaks")).run(noisy[None])
    return make_example(noisy, clean, beats, finding)


def draw_example(rng: Rng, unseen: bool = False) -> Example:
    """One example, which depends on `rng` alone; if `unseen`, for the learning curve."""
    if rng.rand() < 0.025:
        # NSTDB's wander holds a faint heartbeat, and mined noise may.
        kinds = {k: share for k, share in NOISES.items() if k not in ("bw", *noise.MINED)}
        alone = noise.draw_noise(rng, pick(rng, kinds), 12 * FS)
        example = _example(alone, 0 * alone)
        return example._replace(floor=example.floor / 8)
    source = pick(rng, _UNSEEN_SOURCES if unseen else SOURCES)
    x, beats = _varied(rng, *draw_clean(rng, source, unseen))
    if source == "ventricular":
        x = findings.twisted(rng, x) if rng.rand() < 0.15 else x
        finding: Array | None = bandpass(x, FS, 2.0, 10.0)
        part = slice(None)
    else:
        x, finding, part = _with_finding(rng, x, beats)
    clean = bandpass(x, FS, 0.5, None)
    if rng.rand() < _AMBULATORY_SHARE:
        added, snr = _ambulatory_noise(rng, len(x)), rng.uniform(-12, 8)
    else:
        added = _noise(rng, len(x), beats) * (rng.rand() < 0.94)
        snr = rng.normal(5, 4) if rng.rand() < 0.42 else rng.uniform(-8, 30)
    snr = snr if finding is None else max(snr, rng.uniform(0, 14))
    added *= clean.std() * 10 ** (-snr / 20)
    if rng.rand() < 0.15:
        # As if recorded at a lower rate.
        clean, added = bandpass(np.array([clean, added]), FS, None, log_uniform(rng, 40, 130), 6)
    noisy = clean + added
    if rng.rand() < 0.025:
        noisy, lost = noise.saturate(rng, noisy, FS, float(np.ptp(clean)))
        start = int(np.argmax(lost))
        finding, part = None, slice(max(0, start - 3 * FS), start + 5 * FS)
    return _example(without_mains(noisy, FS, FS), clean, finding).part(part)


def _curve() -> Curve:
    unseen = [draw_example(Rng([k, 18]), unseen=True) for k in range(scaled(40) * BATCH)]

    def loss(network: Network) -> float:
        batches = (unseen[first : first + BATCH] for first in range(0, len(unseen), BATCH))
        return float(np.mean([crop_loss(network, own, LENGTH, Rng(0)) for own in batches]))

    return Curve(loss)


def main() -> None:
    seed = common.fresh_seed("denoiser")
    examples = common.Pool(lambda k: draw_example(Rng([k, 27, seed])), size=900, fresh=3)

    def batch_loss(network: Network, step: int) -> torch.Tensor:
        return crop_loss(network, examples.batch(step, BATCH), LENGTH, Rng([step, 2]))

    start = common.newest_arrays("denoiser")
    weights = train_with_checkpoints("denoiser", start, batch_loss, STEPS, 0.0006, _curve())
    sets = (*HOLTERS, *STRIPS, "vfdb", "cudb", "tele", "emg", "nstdb")
    subjects = common.subjects_of_next("denoiser", *sets)
    common.save_weights("denoiser", weights, needs=common.newest("r_peaks"), subjects=subjects)


if __name__ == "__main__":
    main()
