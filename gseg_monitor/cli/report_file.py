"""Where `--report` goes."""

import os
from pathlib import Path

from gseg_monitor.cli.terminal import note
from gseg_monitor.errors import InputError
from gseg_monitor.report.content import Report


def require_writable(path: Path | None, source: str) -> None:
    """Refuse before the work, not after it."""
    if path is None:
        return
    if str(path) == "-":
        problem = "it needs a file's name"
    elif path.is_dir():
        problem = "it is a folder"
    elif not path.parent.is_dir():
        problem = f"there is no folder {path.parent}"
    elif path.exists() and Path(source).exists() and path.samefile(source):
        problem = "it is the input"
    elif path.suffix.lower() in (".csv", ".tsv", ".json", ".jsonl", ".parquet", ".gz"):
        problem = "that is the name of a data file; end it in .html"
    elif not os.access(path if path.exists() else path.parent, os.W_OK):
        problem = "permission denied; choose another place with --report"
    else:
        return
    raise InputError(f"cannot write the report to {path}: {problem}")


def write_report(path: Path, report: Report) -> None:
    from gseg_monitor.report.file_page import file_page  # Jinja takes a while to load.

    path.write_text(file_page(report), encoding="utf-8")
    note(f"Wrote the report to {path.absolute()}")
