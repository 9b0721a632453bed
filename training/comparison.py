"""Two runs of a benchmark as one page, with each figure that moved beside its new value."""

from difflib import SequenceMatcher


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.strip().strip("|").split("|")]


def _row_name(line: str) -> str:
    return _cells(line)[0] if line.startswith("|") else line


def _joined(present: str, new: str) -> str:
    if not present.startswith("|") or len(_cells(present)) != len(_cells(new)):
        return new if present == new else f"{present}\n{new}"
    pairs = zip(_cells(present), _cells(new), strict=True)
    return f"| {' | '.join(old if old == now else f'{old} → **{now}**' for old, now in pairs)} |"


def side_by_side(present: str, new: str) -> str:
    """From the Markdown of both runs. Lines of one run alone are marked, and figures dropped."""
    before, after = (
        [line for line in text.splitlines() if not line.startswith(("![", "*`python"))]
        for text in (present, new)
    )
    names = (list(map(_row_name, lines)) for lines in (before, after))
    lines = []
    for kind, i, i_end, j, j_end in SequenceMatcher(None, *names, autojunk=False).get_opcodes():
        if kind == "equal":
            lines += map(_joined, before[i:i_end], after[j:j_end])
        else:
            lines += [f"{line} (present only)" for line in before[i:i_end]]
            lines += [f"{line} (new only)" for line in after[j:j_end]]
    return "\n".join(lines).strip() + "\n"
