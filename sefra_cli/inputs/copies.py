"""Refuse a file that is among a table's files twice."""

import filecmp
from pathlib import Path

from sefra_cli.config.files import partitions_of
from sefra_cli.errors import refusal


def _is_packed(path: Path) -> bool:
    return path.suffix.lower() in {".gz", ".bz2", ".xz", ".zip"}


def _table_name(path: Path) -> Path:
    """The same for t.csv, t.csv.gz and t.zip."""
    path = path.with_suffix("") if _is_packed(path) else path
    return path.with_suffix("") if path.suffix.lower() in {".csv", ".tsv", ".txt"} else path


def refuse_copies(files: list[Path], pattern: Path) -> None:
    by_table: dict[Path, Path] = {}
    by_size: dict[tuple[int, str], list[Path]] = {}
    for path in files:
        if (other := by_table.setdefault(_table_name(path), path)) != path and _is_packed(
            path
        ) | _is_packed(other):
            cause = f"this is {other.name} again, compressed or unpacked."
            raise refusal(path, cause, "Move one away, or narrow the pattern.")
        alike = by_size.setdefault((path.stat().st_size, str(partitions_of(path, pattern))), [])
        for other in alike:
            if filecmp.cmp(path, other, shallow=False):
                raise refusal(
                    path, f"this is a copy of {other}.", "Move one away, or narrow the pattern."
                )
        alike.append(path)
