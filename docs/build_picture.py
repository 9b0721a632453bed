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
for kind, start, seconds, size in (("muscle", 23, 3, 0.16), ("motion", 33, 4, 0.9)):
    burst = simulate_noise(kind, seconds * FS, FS) * np.hanning(seconds * FS) ** 0.3
    x[start * FS : (start + seconds) * FS] += size * burst
result = skecg.analyze(x, FS)
clean, band, beats = result.clean, 1.96 * result.std, result.beats

figure = Figure(figsize=(10, 3.8), layout="constrained")
top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=(3, 2, 3))
top.plot(time, x, "k", linewidth=0.6)
for grade, colour, name in ((1, "gold", "grade 1: beats only"), (0, "C3", "grade 0: neither")):
    shade = {"transform": top.get_xaxis_transform(), "color": colour, "alpha": 0.25, "label": name}
    top.fill_between(time, 0, 1, result.grade == grade, **shade)
top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderpad=0)
middle.plot(time, result.snr, "C2")
bottom.fill_between(time, clean - band, clean + band, color="C0", alpha=0.3, lw=0)
bottom.plot(time, clean, "C0", linewidth=0.8)
trusted = beats["sample"][beats["rr"].notna()]
bottom.plot(time[trusted], clean[trusted], "k.")
labels = ("input\nmV", "snr\ndB", "clean\nmV")
for ax, label in zip((top, middle, bottom), labels, strict=True):
    ax.set(ylabel=label, xlim=(19, 40))
    ax.spines[["top", "right"]].set_visible(False)
bottom.set_ylim(top.get_ylim())
bottom.set_xlabel("seconds of simulated ECG")
figure.align_ylabels()
figure.savefig(Path(__file__).with_name("overview.png"), dpi=90)
