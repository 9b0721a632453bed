"""The HTML of a recording's page and of a folder's index."""

import base64
import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from skecg import __version__
from skecg._contract.species import Species
from skecg._contract.types import PathLike
from skecg.detection import Quality, advise, assess_quality, clock
from skecg.io import Recording, write_text
from skecg.report._content import gather_content

_LISTED_REGIONS = 200
_FOOT = f"skecg {__version__}. Causes are hints. For research; this is not a medical device."


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _page(title: str, body: str, script: str = "") -> str:
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    page = f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{escape(title)}</title>
<style>{_asset("page.css")}</style>
</head>
<body>
<h1>{escape(title)}</h1>
{body}
<footer>{_FOOT}</footer>
{script and f"<script>{script}</script>"}
</body>
</html>
"""
    # A file name need not be valid Unicode.
    return page.encode("utf-8", "replace").decode()


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Cells are HTML already."""
    head = "".join(f"<th>{title}</th>" for title in titles)
    body = "\n".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
    return f'<div class="scroll"><table><tr>{head}</tr>\n{body}</table></div>'


def _share(value: float) -> str:
    bar = f'<span class="bar"><span style="width:{value:.1%}"></span></span>'
    return f'<span class="share">{bar} {value:.1%}</span>'


def _verdict(acceptable: bool) -> str:
    return '<b class="good">acceptable</b>' if acceptable else '<b class="bad">unacceptable</b>'


def write_report(
    path: PathLike,
    recording: Recording,
    *,
    title: str = "ECG quality",
    quality: Quality | None = None,
    species: Species = None,
) -> None:
    """Write one HTML page that works offline.

    It has the usable share by lead, a timeline of regions and SNR, and strips before and after
    denoising that can be zoomed. Of a long recording the strips are excerpts.

    Parameters
    ----------
    path : path
        Where to write.
    recording : Recording
        As from `skecg.io.read`.
    title : str
        The heading.
    quality : Quality, optional
        What another detector found; by default the pretrained one is run.
    species : str or float, optional
        As in `skecg.denoise`.
    """
    if quality is None:
        quality = assess_quality(
            recording.signals, recording.fs, leads=recording.leads, species=species
        )
    content = gather_content(recording, quality, species)
    snr, index = content.snr, {lead: k for k, lead in enumerate(quality.leads.index)}
    medians = [f"{np.nanmedian(row):.0f} dB" if np.isfinite(row).any() else "none" for row in snr]
    graded = content.regions.assign(share=lambda r: (r["end"] - r["start"]) / recording.duration)

    def trusted(lead: str, grade: int) -> str:
        return _share(
            1 - graded["share"][(graded["lead"] == lead) & (graded["grade"] < grade)].sum()
        )

    leads = _table(
        ["Lead", "Usable", "For beats", "For waves", "Longest clean stretch", "Median SNR"],
        (
            [
                escape(name),
                _share(row.usable),
                trusted(name, 1),
                trusted(name, 2),
                clock(row.longest_clean),
                median,
            ]
            for name, row, median in zip(
                recording.leads, quality.leads.itertuples(), medians, strict=True
            )
        ),
    )
    listed = quality.regions.nlargest(_LISTED_REGIONS, "duration").sort_values("start")
    regions = _table(
        ["Lead", "Start", "End", "Likely cause", "Score"],
        (
            [escape(str(r.lead)), clock(r.start), clock(r.end), r.cause, f"{r.score:.2f}"]
            for r in listed.itertuples()
        ),
    )
    if len(listed) < len(quality.regions):
        regions = f"<p>The longest {len(listed)}; <code>skecg detect</code> lists all.</p>{regions}"
    data = {
        "fs": recording.fs,
        "duration": recording.duration,
        "leads": recording.leads,
        "snr": [[None if np.isnan(v) else round(v, 1) for v in row] for row in snr.tolist()],
        "regions": [
            [index[r.lead], round(r.start, 3), round(r.end, 3), r.cause]
            for r in quality.regions.itertuples()
        ],
        "excerpts": content.excerpts,
    }
    body = _asset("report.html").format(
        facts=f"{clock(recording.duration)} at {recording.fs:g} Hz",
        findings="".join(
            f'<p class="finding">{escape(text)}</p>' for text in advise(content.regions)
        ),
        verdict=_verdict(quality.acceptable),
        notes="".join(f'<p class="note">{escape(note)}</p>' for note in recording.notes),
        leads=leads,
        count=len(quality.regions),
        regions=regions if len(listed) else "<p>None was found.</p>",
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )
    write_text(Path(path), _page(title, body, _asset("report.js")))


def write_index(path: PathLike, results: Sequence[Mapping[str, Any]]) -> None:
    """Write a page that links reports, the least usable first.

    `results` is the list `files` that `skecg report --json` prints.
    """
    path = Path(path)
    failed = [result for result in results if "error" in result]
    done = [result for result in results if "error" not in result]

    def usable(result: Mapping[str, Any]) -> float:
        return float(np.mean([lead["usable"] for lead in result["leads"]]))

    def row(result: Mapping[str, Any]) -> list[str]:
        link = quote(
            bytes(Path(os.path.relpath(result["output"], path.parent))).replace(b"\\", b"/")
        )
        worst = min(result["leads"], key=lambda lead: lead["usable"])
        return [
            f'<a href="./{link}">{escape(result["file"])}</a>',
            _share(usable(result)),
            f"{escape(str(worst['lead']))}, {worst['usable']:.0%}",
            _verdict(result["acceptable"]),
            clock(result["duration"]),
        ]

    body = f"<p>{len(done)} recordings, the least usable first.</p>"
    if failed:
        errors = ([escape(result["file"]), escape(result["error"])] for result in failed)
        body += f"<h2>Not read: {len(failed)}</h2>{_table(['File', 'Cause'], errors)}<h2>Read</h2>"
    ranked = sorted(done, key=lambda result: (usable(result), -result["score"]))
    body += _table(["Recording", "Usable", "Worst lead", "Verdict", "Length"], map(row, ranked))
    write_text(path, _page("ECG quality", body))
