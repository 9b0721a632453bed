"""Draw the README's picture from simulated ECG: `python docs/build_picture.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import skecg
from skecg.datasets import simulate_ecg, simulate_noise

FS = 360
x = simulate_ecg(60, FS, heart_rate=68, ectopic_rate=0.08, random_state=5).signals[0]
time = np.arange(len(x)) / FS
x = x + 0.01 * simulate_noise("white", len(x), FS)
for kind, start, seconds, size in (("muscle", 23, 3, 0.16), ("motion", 34, 3, 0.22)):
    burst = simulate_noise(kind, seconds * FS, FS) * np.hanning(seconds * FS) ** 0.3
    x[start * FS : (start + seconds) * FS] += size * burst
mask, peaks, clean = skecg.detect_noise(x, FS), skecg.find_r_peaks(x, FS), skecg.denoise(x, FS)

figure = Figure(figsize=(10, 3.8), layout="constrained")
top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=(3, 2, 3))
top.plot(time, x, "k", linewidth=0.6)
top.fill_between(time, 0, 1, mask, transform=top.get_xaxis_transform(), color="C1", alpha=0.25)
middle.plot(time, skecg.estimate_snr(x, FS, window=2), "C2")
bottom.plot(time, clean, "C0", linewidth=0.8)
bottom.plot(time[peaks], clean[peaks], "C3.")
labels = ("detect_noise\nmV", "estimate_snr\ndB", "denoise\nmV")
for ax, label in zip((top, middle, bottom), labels, strict=True):
    ax.set(ylabel=label, xlim=(19, 40))
    ax.spines[["top", "right"]].set_visible(False)
bottom.set_xlabel("seconds of simulated ECG")
figure.align_ylabels()
figure.savefig(Path(__file__).with_name("overview.png"), dpi=90)
