"""Self-contained HTML pages about recordings."""

from skecg.report._pages import write_index, write_report

__all__ = ["write_index", "write_report"]
