"""Run the named benchmarks, or all, and rewrite their sections of docs/results.md."""

import argparse
import re
import time
from importlib import import_module
from pathlib import Path

from benchmarks.common import machine

PAGE = Path(__file__).parents[1] / "docs" / "results.md"
NAMES = (
    "paper_detector",
    "tuning",
    "learned_detector",
    "beats",
    "waves",
    "kozlowski",
    "gualsaqui",
    "denoiser",
    "rhythms",
    "reconstruction",
    "snr",
    "holter",
    "speed",
)
HEAD = """# Results

`python -m benchmarks` writes this page; `python -m benchmarks NAME` rewrites one section. It needs
the `benchmark` extra and the [data sets](data.md). Brackets hold 95% intervals from resampling
subjects.
"""


def write_section(name: str, text: str) -> None:
    parts = re.split(r"\n<!-- (\w+) -->\n", PAGE.read_text("utf-8") if PAGE.exists() else "")
    sections = dict(zip(parts[1::2], parts[2::2], strict=True)) | {name: text}
    body = "".join(f"\n<!-- {key} -->\n{sections[key]}" for key in NAMES if key in sections)
    PAGE.write_text(HEAD + body, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark {sorted(unknown)}; choose from {NAMES}")
    for name in names:
        started, parts = time.perf_counter(), []
        for part in import_module(f"benchmarks.{name}").run():
            print(part, end="\n\n", flush=True)
            parts.append(part)
        took = (time.perf_counter() - started) / 60
        parts.append(f"*`python -m benchmarks {name}`, {took:.1f} min on {machine()}.*")
        write_section(name, "\n\n".join(parts) + "\n")


if __name__ == "__main__":
    main()
