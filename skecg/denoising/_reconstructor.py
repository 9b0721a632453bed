"""The network that rebuilds a lead from all leads."""

from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.special import expit
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags, check_random_state

from skecg._contract.params import COUNT, POSITIVE
from skecg._contract.signals import check_clean_target, has_gaps
from skecg._contract.types import SearchSpace, Seed, SignalsLike, Target
from skecg._dsp.arrays import Array, bridge_gaps, to_odd_samples, to_samples
from skecg._dsp.filters import moving_mean
from skecg.base import BaseDenoiser, Flag, Many, Number, OneOf, Range

if TYPE_CHECKING:
    from sklearn.neural_network import MLPRegressor

_BATCH = 128  # Windows in each step of back-propagation; an RBM takes half as many.
_RBM_LEARNING_RATE = 0.01
_BASELINE_SPAN = 1.0  # Seconds.
_OVERLAP = 8  # The windows that rebuild each sample.
_WINDOWS_AT_ONCE = 2048  # Limits the memory that a long signal needs.


class LeadReconstructor(BaseDenoiser):
    """Three hidden layers of 1,000 that rebuild a corrupted lead from windows of all leads.

    The layers are pre-trained as stacked restricted Boltzmann machines and then by
    back-propagation, on windows five samples apart, without fiducial points (Morya and Agrawal's
    review, sections 4 to 6). Call `fit(noisy, clean)` first.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    lead : int, optional
        The lead to rebuild; the others are returned as they came. By default all are rebuilt.
    combine_leads : bool
        False rebuilds every lead from itself alone, so rows may have any number of leads.
    hidden : sequence of int
        The sizes of the hidden layers.
    window : float
        The seconds that the network sees and rebuilds.
    step : int
        The samples between training windows.
    max_windows : int
        The most windows to train on; beyond it they are drawn at random.
    baseline : {"median", "mean"}
        The running statistic over 1 s that is subtracted from input and target, and so from the
        output.
    pretrain_epochs, epochs : int
        Passes over the windows for each RBM, and for back-propagation.
    learning_rate : float
        Adam's step.
    random_state : int, RandomState or None
        Seeds the draw and the training.
    n_jobs : int, optional
        Threads over rows.

    Attributes
    ----------
    weights_ : dict of ndarray
        The layers, and the `scale` that gives the training targets unit variance.

    Notes
    -----
    The review gives no window, epochs or rates; these are ours. scikit-learn's RBM has binary
    units, so it sees the windows through a sigmoid. Its logistic layers are then rewritten as the
    equal tanh layers, which are centred and train faster. Overlapping outputs are averaged.
    """

    constraints = {
        "lead": (None, Number(0, integer=True)),
        "combine_leads": Flag(),
        "hidden": Many(COUNT),
        "window": Number(0.05, 10, unit="(seconds)"),
        "step": COUNT,
        "max_windows": COUNT,
        "baseline": OneOf(("median", "mean")),
        "pretrain_epochs": Number(0, integer=True),
        "epochs": COUNT,
        "learning_rate": POSITIVE,
    }
    needs_millivolts = True

    def __init__(
        self,
        fs: float,
        lead: int | None = None,
        *,
        combine_leads: bool = True,
        hidden: tuple[int, ...] = (1000, 1000, 1000),
        window: float = 0.5,
        step: int = 5,
        max_windows: int = 80_000,
        baseline: str = "median",
        pretrain_epochs: int = 1,
        epochs: int = 5,
        learning_rate: float = 3e-4,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ):
        self.fs = fs
        self.lead = lead
        self.combine_leads = combine_leads
        self.hidden = hidden
        self.window = window
        self.step = step
        self.max_windows = max_windows
        self.baseline = baseline
        self.pretrain_epochs = pretrain_epochs
        self.epochs = epochs
        self.learning_rate = learning_rate
        self.random_state = random_state
        self.n_jobs = n_jobs

    def search_space(self) -> SearchSpace:
        return {"window": Range(0.25, 2.0, log=True), "learning_rate": Range(5e-5, 2e-3, log=True)}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = True
        return tags

    def remove_baseline(self, x: Array) -> Array:
        """One gap-free signal without what `baseline` takes for wander."""
        size = to_odd_samples(_BASELINE_SPAN, self.fs)
        if self.baseline == "mean":
            return x - moving_mean(x, size)
        return x - ndimage.median_filter(np.pad(x, size, "symmetric"), size)[size:-size]

    def _records(self, rows: list[Array]) -> list[Array]:
        """Views of shape `(n_leads, n_times)`, each of which the network sees at once."""
        records = [np.atleast_2d(row) for row in rows]
        return records if self.combine_leads else [x[None] for leads in records for x in leads]

    def _flat(self, leads: Array) -> Array:
        has_gaps(leads)
        return np.array([self.remove_baseline(bridge_gaps(x.astype(float))) for x in leads], "f4")

    def _rebuilt(self, n_leads: int) -> list[int]:
        if self.lead is not None and self.lead >= n_leads:
            raise ValueError(
                f"lead={self.lead}, but the network sees {n_leads} at once. Pass X as "
                "(n_records, n_leads, n_times), with combine_leads=True."
            )
        return list(range(n_leads)) if self.lead is None else [self.lead]

    def fit(self, X: SignalsLike, y: Target | None = None) -> Self:
        """Train on noisy signals `X` and their clean forms `y`."""
        from sklearn.neural_network import MLPRegressor  # Slow to load, and only fit needs it.

        noisy = self._check(X)
        clean, rng = check_clean_target(y, noisy), check_random_state(self.random_state)
        given, wanted = self._windows(self._records(noisy.rows), self._records(clean.rows), rng)
        scale = np.float32(1 / (wanted.std() + 1e-12))
        # The RBMs see sigmoid(z), whose equal among tanh units is tanh(z / 2).
        given *= scale / 2
        wanted *= scale
        batch = min(_BATCH, len(given))
        network = MLPRegressor(
            hidden_layer_sizes=self.hidden,
            activation="tanh",
            batch_size=batch,
            learning_rate_init=self.learning_rate,
            random_state=rng,
        )
        # The first step only makes the layers, which pre-training then overwrites.
        network.partial_fit(given[:batch], wanted[:batch])
        if self.pretrain_epochs:
            self._pretrain(network, expit(2 * given), rng)
        for _ in range(self.epochs):
            network.partial_fit(given, wanted)
        self.weights_ = {"scale": np.asarray(scale)}
        for i, (w, b) in enumerate(zip(network.coefs_, network.intercepts_, strict=True)):
            self.weights_ |= {f"{i}.w": w, f"{i}.b": b}
        return self

    def _windows(
        self, noisy: list[Array], clean: list[Array], rng: np.random.RandomState
    ) -> tuple[Array, Array]:
        if len({len(leads) for leads in noisy}) > 1:
            raise ValueError("The rows differ in their number of leads; set combine_leads=False.")
        size, rebuilt = to_samples(self.window, self.fs), self._rebuilt(len(noisy[0]))
        chance = self.max_windows * self.step / sum(leads.shape[1] for leads in noisy)
        given, wanted = [], []
        for x, target in zip(noisy, clean, strict=True):
            starts = np.arange(0, x.shape[1] - size + 1, self.step)
            gaps_before = np.r_[0, np.cumsum(np.isnan(target[rebuilt]).any(axis=0))]
            gap_free = gaps_before[starts] == gaps_before[starts + size]
            drawn = rng.rand(len(starts)) < chance
            starts = starts[gap_free & drawn]
            if len(starts):
                given.append(_cut(self._flat(x), starts, size))
                wanted.append(_cut(self._flat(target[rebuilt]), starts, size))
        if not given:
            raise ValueError(
                f"y holds no window of {self.window:g} s without a gap; pass more data."
            )
        return np.concatenate(given), np.concatenate(wanted)

    def _pretrain(
        self, network: "MLPRegressor", visible: Array, rng: np.random.RandomState
    ) -> None:
        from sklearn.neural_network import BernoulliRBM

        visible = visible[rng.permutation(len(visible))]
        for size, w, b in zip(self.hidden, network.coefs_, network.intercepts_, strict=False):
            machine = BernoulliRBM(
                size,
                learning_rate=_RBM_LEARNING_RATE,
                batch_size=_BATCH // 2,
                n_iter=self.pretrain_epochs,
                random_state=rng,
            )
            visible = machine.fit_transform(visible)
            # sigmoid(z) = (1 + tanh(z / 2)) / 2, for this layer's input and its output.
            w[:] = machine.components_.T / 4
            b[:] = machine.intercept_hidden_ / 2 + w.sum(axis=0)

    def transform(self, X: SignalsLike) -> Array:
        """Rebuild the leads. The result has the form of `X`, with NaN in its gaps."""
        if not hasattr(self, "weights_"):
            raise NotFittedError(
                "This LeadReconstructor is not fitted yet. Call fit(noisy, clean)."
            )
        signals = self._check(X)
        rows = [row.copy() for row in signals.rows]
        self._threads(self._rebuild_in_place, self._records(rows))
        return signals.hand_on(signals.wrap_rows(rows))

    def _rebuild_in_place(self, leads: Array) -> None:
        size, n, weights = to_samples(self.window, self.fs), leads.shape[1], self.weights_
        if len(leads) * size != len(weights["0.w"]):
            raise ValueError(
                f"The network was fitted on {len(weights['0.w']) // size} leads at once, but a row "
                f"has {len(leads)}. Pass the same leads, or fit with combine_leads=False."
            )
        rebuilt = self._rebuilt(len(leads))
        padded = np.pad(self._flat(leads) * weights["scale"] / 2, ((0, 0), (size, size)))
        all_starts = np.arange(0, n + size + 1, max(1, size // _OVERLAP))

        # Overlap and add, under a Hann window without its two zeros.
        taper = np.hanning(size + 2)[1:-1]
        total = np.zeros((len(rebuilt), padded.shape[1]))
        cover = np.zeros(padded.shape[1])
        for first in range(0, len(all_starts), _WINDOWS_AT_ONCE):
            starts = all_starts[first : first + _WINDOWS_AT_ONCE]
            windows = self._forward(_cut(padded, starts, size)).reshape(len(starts), -1, size)
            for start, part in zip(starts, windows * taper, strict=True):
                total[:, start : start + size] += part
                cover[start : start + size] += taper
        result = total[:, size:-size] / cover[size:-size] / weights["scale"]
        leads[rebuilt] = np.where(np.isnan(leads[rebuilt]), np.nan, result)

    def _forward(self, rows: Array) -> Array:
        """The tanh layers, and then the linear one."""
        weights = self.weights_
        n_hidden = sum(name.endswith(".w") for name in weights) - 1
        for i in range(n_hidden):
            rows = np.tanh(rows @ weights[f"{i}.w"] + weights[f"{i}.b"])
        return rows @ weights[f"{n_hidden}.w"] + weights[f"{n_hidden}.b"]


def _cut(leads: Array, starts: Array, size: int) -> Array:
    """One row for each start, with the windows of all leads side by side."""
    by_start = sliding_window_view(leads, size, axis=1).transpose(1, 0, 2)
    return by_start[starts].reshape(len(starts), -1)
