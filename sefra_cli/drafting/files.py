"""Sort a user's files into tables, maps, polygons and the rest."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from sefra_cli.config.files import companions, files_of, parquet_in
from sefra_cli.drafting.samples import MOST_ROWS, Table, sample_tables
from sefra_cli.drafting.vocabulary import says
from sefra_cli.errors import Problems, file_errors, refusal
from sefra_cli.inputs.arrow_tables import ARROW_FORMATS
from sefra_cli.inputs.formats import POLYGON_FORMATS, Format, kind_of
from sefra_cli.inputs.rasters.ascii_grid import is_ascii_grid

_NOT_DATA = {".md", ".rst", ".yaml", ".yml", ".r", ".rmd", ".py", ".sql", ".log"}
_NOT_ANIMALS = r"depth|bathy\w*|sst|temp\w*|chl\w*|threats?|cv|sd|se|error|effort|mask"


@dataclass
class Files:
    tables: list[Table] = field(default_factory=list)
    maps: list[Path] = field(default_factory=list)
    polygons: list[Path] = field(default_factory=list)
    unused: dict[str, str] = field(default_factory=dict)  # the reason, by name


def survey(paths: list[Path]) -> Files:
    """A data file that cannot be read is an error, since a draft without it could be wrong."""
    files, problems = Files(), Problems()
    found: dict[Path, Path] = {}
    for path in paths:
        with problems.gathering(), file_errors(path):
            found |= {file.resolve(): file for file in _expanded(path)}
    beside = {
        companion.resolve()
        for path in found.values()
        if path.is_file()
        for companion in companions(path)
        if companion != path
    }
    for resolved, path in found.items():
        if resolved not in beside:
            with problems.gathering(), file_errors(path):
                _add(files, path)
    problems.raise_if_any()
    files.tables = list(_with_series_joined(files.tables))
    return files


def _expanded(path: Path) -> list[Path]:
    if path.is_dir():
        inside = [file for file in sorted(path.iterdir()) if not file.name.startswith((".", "~$"))]
        is_data_set = all(re.match(r"part|_|\w+=|\d+\.", file.name) for file in inside)
        if is_data_set and (pattern := parquet_in(path)):
            return [pattern]
        return [file for child in inside for file in _expanded(child)]
    if not (files := files_of(path)):
        raise refusal(path, "there is no such file.", "Check the path.")
    return [file for file in files if not file.name.startswith("~$")]


def _add(files: Files, path: Path) -> None:
    first = files_of(path)[0]
    kind = kind_of(first)
    with first.open("rb") as file:
        is_map = kind in {Format.GEOTIFF, Format.NETCDF} or is_ascii_grid(file.read(64))
    if path.suffix.lower() in _NOT_DATA or says(path.name, "readme|licen[cs]e|makefile"):
        files.unused[str(path)] = "It is not a data file."
    elif is_map and says(path.stem, _NOT_ANIMALS):
        files.unused[str(path)] = "Its name says that it is not a map of the animals' density."
    elif is_map:
        files.maps.append(path)
    elif kind in POLYGON_FORMATS:
        files.polygons.append(path)
    elif kind in {Format.TEXT, Format.WORKBOOK, *ARROW_FORMATS}:
        files.tables += sample_tables(path)
    else:
        files.unused[str(path)] = f"This is {kind}, which sefra cannot read."


def _with_series_joined(tables: list[Table]) -> Iterator[Table]:
    """Files such as effort_2020.csv and effort_2021.csv are one table, if no others would match."""
    series: dict[tuple[Path, str | None, frozenset[str]], list[Table]] = {}
    for table in tables:
        pattern = table.path.with_name(re.sub(r"\d+", "*", table.path.name))
        series.setdefault((pattern, table.sheet, frozenset(table.headers)), []).append(table)
    for (pattern, _, _), parts in series.items():
        is_exact = set(files_of(pattern)) == {part.path for part in parts}
        if len(parts) == 1 or not is_exact or parts[0].find("density"):
            yield from parts
            continue
        is_small = sum(len(part.rows) for part in parts) <= MOST_ROWS
        kept = [part.rows if is_small else part.rows[: MOST_ROWS // len(parts)] for part in parts]
        is_whole = is_small and all(part.is_whole for part in parts)
        yield Table(pattern, parts[0].sheet, pd.concat(kept, ignore_index=True), is_whole)


def relative_path(path: Path, folder: Path) -> str:
    """As a config in `folder` must write it."""
    whole = path.parent.resolve() / path.name
    try:
        text = Path(os.path.relpath(whole, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return whole.as_posix()
    return f"./{text}" if text.startswith("~") else text
