"""Independent component analysis, the classical way to use leads together."""

import numpy as np
from scipy.stats import kurtosis

from skecg._contract.notes import warn
from skecg._contract.params import NON_NEGATIVE, POSITIVE
from skecg._contract.signals import has_gaps
from skecg._contract.types import SearchSpace, Seed, SignalsLike
from skecg._dsp.arrays import Array, bridge_gaps, to_samples
from skecg._dsp.filters import bandpass
from skecg._dsp.pieces import iter_pieces
from skecg._dsp.templates import predict_from_neighbours
from skecg.base import BaseDenoiser, Range, draw_seed
from skecg.beats import PanTompkins

_DERIVED = 1e-4  # A direction with less of the largest one's variance is a derived lead's.
_TOLERANCE = 1e-3
_UNREPEATED = 0.7  # The share of its power from which a component does not follow the beats.
_BLOCK = 2.0  # Seconds, which hold a beat.
_FEWEST_SAMPLES = 50  # For each lead; with fewer, components are not worth the name.


class ICADenoiser(BaseDenoiser):
    """Unmix the leads of each record with FastICA, and drop the components that are not heart.

    A component is heart if it is peaked, as a train of QRS complexes is, and about as strong all
    along; or if it repeats with the beats of the most peaked one, as P and T waves do. Each record,
    and each minute of a long one, is unmixed on its own, so `fit` learns nothing.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    min_kurtosis : float
        The excess kurtosis below which a component is steady noise.
    max_unsteadiness : float
        The SD over the mean of a component's power in 2 s blocks, above which it is an artefact.
    highpass : float or None
        In Hz; wander is removed first.
    random_state : int, RandomState or None
    n_jobs : int, optional
        Threads over records.

    Notes
    -----
    Pass `(n_records, n_leads, n_times)`. It needs more leads than sources, which few records have.
    A single lead, and a record in which no component is heart, are only high-passed, with a
    warning. **Waves that do not follow the beats, as in atrial flutter, and a rare ectopic beat
    can be dropped as noise.**

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> ICADenoiser(fs=250).transform(simulate_ecg(10, 250, n_leads=3).signals[None]).shape
    (1, 3, 2500)
    """

    constraints = {
        "min_kurtosis": NON_NEGATIVE,
        "max_unsteadiness": POSITIVE,
        "highpass": (None, POSITIVE),
    }
    piece = (60.0, 6.0)

    def __init__(
        self,
        fs: float,
        *,
        min_kurtosis: float = 2.0,
        max_unsteadiness: float = 1.5,
        highpass: float | None = 0.5,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.min_kurtosis = min_kurtosis
        self.max_unsteadiness = max_unsteadiness
        self.highpass = highpass
        self.random_state = random_state
        self.n_jobs = n_jobs

    def search_space(self) -> SearchSpace:
        return {"min_kurtosis": Range(0.3, 8.0, log=True), "max_unsteadiness": Range(0.5, 3.0)}

    def _check_params(self) -> None:
        super()._check_params()
        self._check_below_nyquist("highpass")

    def transform(self, X: SignalsLike) -> Array:
        """Denoise every record. The result has the form of `X`, with NaN in its gaps."""
        signals, seed = self._check(X), draw_seed(self.random_state)
        results = self._threads(lambda row: self._of_record(row, seed), signals.rows)
        if not all(unmixed for _, unmixed in results):
            warn(
                "ICADenoiser only high-passed some of the input, which had one lead or no "
                "component like a heartbeat. Pass X as (n_records, n_leads, n_times), or use "
                "skecg.denoise.",
                stacklevel=3,
            )
        return signals.hand_on(signals.wrap_rows([out for out, _ in results]))

    def _of_record(self, row: Array, seed: int) -> tuple[Array, bool]:
        """The denoised record, and whether all of it could be unmixed."""
        has_gaps(row)
        leads, unmixed = np.atleast_2d(row), []

        def of_piece(part: Array) -> Array:
            x = np.array([bridge_gaps(lead.astype(float)) for lead in part])
            x = bandpass(x, self.fs, self.highpass, None) if self.highpass else x
            noise = self._noise(x - x.mean(axis=1, keepdims=True), seed)
            unmixed.append(noise is not None)
            return x if noise is None else x - noise

        out = np.empty_like(leads)
        for place, part in iter_pieces(
            of_piece, leads, *(to_samples(s, self.fs) for s in self.piece)
        ):
            out[:, place] = np.where(np.isnan(leads[:, place]), np.nan, part)
        return out.reshape(row.shape), all(unmixed)

    def _noise(self, x: Array, seed: int) -> Array | None:
        variances = np.linalg.eigvalsh(x @ x.T)
        rank = int(np.sum(variances > _DERIVED * variances[-1]))
        if rank < 2 or x.shape[1] < _FEWEST_SAMPLES * len(x):
            return None
        from sklearn.decomposition import FastICA  # Slow to load, and no other denoiser needs it.

        # One at a time: Gaussian components never settle, and would hold up the others.
        ica = FastICA(rank, algorithm="deflation", tol=_TOLERANCE, random_state=seed)
        sources = ica.fit_transform(x.T)
        blocks = np.array_split(sources**2, max(1, int(x.shape[1] / (_BLOCK * self.fs))))
        powers = np.array([block.mean(axis=0) for block in blocks])
        steady = powers.std(axis=0) <= self.max_unsteadiness * powers.mean(axis=0)
        peakedness = np.where(steady, kurtosis(sources), -np.inf)
        if peakedness.max() < self.min_kurtosis:
            return None
        beats = PanTompkins(self.fs).find_beats(sources[:, np.argmax(peakedness)])
        repeated = np.array([predict_from_neighbours(s, self.fs, beats).mean for s in sources.T]).T
        noise = (peakedness < self.min_kurtosis) & (
            np.var(sources - repeated, axis=0) > _UNREPEATED
        )
        return ica.mixing_[:, noise] @ sources[:, noise].T
