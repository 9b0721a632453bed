"""The convolutional denoiser."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Self

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from skecg._contract.params import COUNT, NON_NEGATIVE, POSITIVE
from skecg._contract.signals import check_clean_target, has_gaps
from skecg._contract.types import SearchSpace, Seed, SignalsLike, Target
from skecg._dsp.arrays import Array, find_runs, split_pieces
from skecg._dsp.filters import moving_mean, rate_ratio, resample_by
from skecg._dsp.mains import estimate_mains
from skecg.base import BaseDenoiser, Flag, Many, Range, Signals, draw_seed
from skecg.denoising._conv._input import MIRROR, N_CHANNELS, RATE, SIGNAL, is_inverted, prepare
from skecg.denoising._conv._training import Example, crop_loss, make_example
from skecg.denoising._guard import keep_unrecognised
from skecg.networks import ShippedWeights, Weights, new_unet, run_unet, train_unet

if TYPE_CHECKING:
    from torch import Tensor

_FAINTEST_HUM = 10 ** (-28 / 10)
"""Fainter mains is left to the network: a steady heart rate has spectral lines of that size."""
_CROP = 1536  # Samples at the network's rate, 4.3 s, in each training crop.
_EXAMPLE = 120  # Seconds in a training example; preparing one costs the square of its beats.
_CARE_SPAN = 5  # Seconds over which the noise is compared with the signal.


class ConvDenoiser(BaseDenoiser):
    """A U-Net that sees the signal beside the average of similar beats, and estimates the noise.

    Steady mains is subtracted first. The average carries what the beats within 40 s have in
    common, and the network decides at each sample how far to trust it, so an unusual beat keeps its
    shape. `ConvDenoiser.pretrained(fs)` is ready for use; `fit(noisy, clean)` needs PyTorch.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz. The network runs at 360 Hz, so all above 180 Hz is removed.
    from_pretrained : bool
        Use the shipped weights until `fit` is called, and start `fit` from them.
    tolerance : float
        Noise that is smaller than this share of the signal's RMS is left in, since removing it
        would cost as much detail as it gains. Mains and drift are removed whatever their size.
    guard : bool
        Where no beats are trusted, or a sustained wave would be removed, take out only offset,
        drift and mains. Without this the network **erases ventricular fibrillation**.
    channels : sequence of int
        The width of each level of a new network.
    n_steps, batch_size, learning_rate
        The length of training, the 4 s crops in each step, and the step size.
    random_state : int, RandomState or None
        Seeds new weights and the crops.
    version : int, optional
        Of the shipped "denoiser" weights and of the network's input.
        The newest by default.
    n_jobs : int, optional
        Threads over signals.

    Attributes
    ----------
    weights_ : dict of ndarray
        After `fit`.

    Notes
    -----
    The output has no offset, and the shipped model removes wander as a 0.5 Hz high-pass would
    define it. Gain and polarity do not matter. See the model card in docs/models.md.

    Examples
    --------
    >>> from skecg.datasets import simulate_cohort
    >>> data = simulate_cohort(n_subjects=2, duration=20, snr=(0, 5))
    >>> clean = data.clean - data.clean.mean(axis=1, keepdims=True)
    >>> ConvDenoiser.pretrained(data.fs).score(data.X, clean) > 6
    True
    """

    _weights_name = "denoiser"
    constraints = {
        "from_pretrained": Flag(),
        "tolerance": NON_NEGATIVE,
        "guard": Flag(),
        "channels": Many(COUNT),
        "n_steps": COUNT,
        "batch_size": COUNT,
        "learning_rate": POSITIVE,
    }
    piece = (240.0, 24.0)
    _needs_torch = True

    def __init__(
        self,
        fs: float,
        *,
        from_pretrained: bool = False,
        tolerance: float = 0.04,
        guard: bool = True,
        channels: tuple[int, ...] = (16, 24, 32, 48, 48),
        n_steps: int = 1000,
        batch_size: int = 16,
        learning_rate: float = 0.005,
        random_state: Seed = 0,
        version: int | None = None,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.from_pretrained = from_pretrained
        self.tolerance = tolerance
        self.guard = guard
        self.channels = channels
        self.n_steps = n_steps
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.random_state = random_state
        self.version = version
        self.n_jobs = n_jobs

    @classmethod
    def pretrained(
        cls, fs: float, *, version: int | None = None, n_jobs: int | None = None
    ) -> Self:
        """The shipped model, the newest or a `version`. It needs neither `fit` nor PyTorch."""
        return cls(fs, from_pretrained=True, learning_rate=0.0005, version=version, n_jobs=n_jobs)

    def search_space(self) -> SearchSpace:
        return {"learning_rate": Range(1e-4, 2e-2, log=True)}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = not self.from_pretrained
        return tags

    def _check_params(self) -> None:
        super()._check_params()
        if not 1 <= len(self.channels) <= 9:
            raise ValueError(f"'channels' must list 1 to 9 levels; got {self.channels!r}.")

    def fit(self, X: SignalsLike, y: Target | None = None) -> Self:
        """Train on noisy signals `X` and their clean forms `y`.

        A pretrained model may be given no `y`, as in a Pipeline, and then stays as it is.
        """
        signals = self._check(X)
        if y is None and self.from_pretrained:
            return self
        examples = self._examples(signals, check_clean_target(y, signals))
        seed = draw_seed(self.random_state)
        if self.from_pretrained:
            weights = {key: array.copy() for key, array in self._chosen_weights().arrays.items()}
        else:
            weights = new_unet(N_CHANNELS, 1, self.channels, width=5, seed=seed)
        sizes, rng = np.array([len(e.noise) for e in examples]), np.random.RandomState(seed)

        def batch_loss(network: Callable[["Tensor"], "Tensor"], step: int) -> "Tensor":
            picks = rng.choice(len(examples), self.batch_size, p=sizes / sizes.sum())
            return crop_loss(network, [examples[k] for k in picks], _CROP, rng)

        train_unet(weights, batch_loss, self.n_steps, self.learning_rate)
        self.weights_ = weights
        return self

    def _examples(self, noisy: Signals, clean: Signals) -> list[Example]:
        examples = []
        for x, target in zip(noisy.leads, clean.leads, strict=True):
            has_gaps(x), has_gaps(target, "y")
            for start, stop in zip(*find_runs(~np.isnan(x + target)), strict=True):
                pair = np.array([x[start:stop], target[start:stop]], dtype=float)
                for read, _, _ in split_pieces(
                    stop - start, round(_EXAMPLE * self.fs), round(self.fs)
                ):
                    given, wanted = pair[:, read]
                    wanted = resample_by(wanted - wanted.mean(), rate_ratio(self.fs, RATE))
                    examples.append(make_example(self._at_network_rate(given), wanted))
        if not examples:
            raise ValueError("X and y have no sample in common outside gaps; pass more data.")
        return examples

    def _at_network_rate(self, x: Array) -> Array:
        x = x - x.mean()
        hum = estimate_mains(x, self.fs, least=_FAINTEST_HUM)
        return resample_by(x - hum, rate_ratio(self.fs, RATE))

    def _own_weights(self) -> list[ShippedWeights]:
        return super()._own_weights() if self.from_pretrained else self._chosen_weights().needed()

    def _weights(self) -> Weights:
        if hasattr(self, "weights_"):
            return self.weights_
        if not self.from_pretrained:
            raise NotFittedError(
                "This ConvDenoiser is not fitted yet. Call fit(noisy, clean), or use "
                "ConvDenoiser.pretrained(fs)."
            )
        return self._chosen_weights().arrays

    def transform(self, X: SignalsLike) -> Array:
        """Denoise every signal. The result has the form of `X`, with NaN in its gaps."""
        self._weights()
        return super().transform(X)

    def transform_signal(self, x: Array) -> Array:
        if np.ptp(x) == 0:
            return np.zeros_like(x)
        given = self._at_network_rate(x)
        channels, level, beats, confidence = prepare(given)
        # The network always sees the beats upright, so an inverted lead gives the inverted result.
        sign = -1 if is_inverted(channels) else 1
        noise = sign * run_unet(self._weights(), channels * MIRROR if sign < 0 else channels)
        clean = level * _with_care(channels[:, SIGNAL], noise[:, 0], self.tolerance)
        if self.guard:
            clean = keep_unrecognised(given, clean, beats, confidence, RATE)
        return resample_by(clean, 1 / rate_ratio(self.fs, RATE))[: len(x)]


def _with_care(x: Array, noise: Array, tolerance: float) -> Array:
    """`x` less its noise, but with faint noise left in."""
    clean, span = x - noise, _CARE_SPAN * RATE
    kept, removed = (moving_mean(each.astype(float) ** 2, span) + 1e-12 for each in (clean, noise))
    return x - noise * np.maximum(1 - tolerance**2 * kept / removed, 0)
