"""The files behind a path in the config."""

import glob
import os
from pathlib import Path
from urllib.parse import unquote

# These are read from beside a map or a shapefile, so they are inputs too. `*` is its suffix.
_OF_TIFF = (".tfw", ".wld", ".tab", ".aux", "*w", "*.aux", "*.aux.xml", "*.msk")
_COMPANIONS = {".shp": (".shx", ".prj", ".dbf", ".cpg"), ".gpkg": ("*-wal",), ".asc": (".prj",)}
_EMPTY_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_WITHOUT_COMPANIONS = {
    ".csv",
    ".tsv",
    ".gz",
    ".parquet",
    ".xlsx",
    ".nc",
    ".geojson",
    ".json",
    ".zip",
}


def files_of(path: Path) -> list[Path]:
    """Return the file itself, or those that `*` and `?` match, in order of name."""
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return [path]
    if not {"*", "?"} & set(str(path)) or "\0" in str(path):
        return []
    matches = glob.glob(str(path).replace("[", "[[]"), recursive=True)  # noqa: PTH207
    # Excel keeps a lock file beside an open workbook, and Spark leaves unfinished parts behind.
    return [
        file
        for file in sorted(map(Path, matches))
        if file.is_file()
        and file.name[:2] != "~$"
        and "_temporary" not in name_within(file, path).split("/")[:-1]
    ]


def parquet_in(folder: Path) -> Path | None:
    """Return the pattern that matches the files of a Parquet data set, if the folder is one."""
    patterns = [folder / "**" / f"*.{suffix}" for suffix in ("parquet", "pq", "feather", "arrow")]
    matching = [pattern for pattern in patterns if files_of(pattern)]
    return matching[0] if len(matching) == 1 else None


def partitions_of(file: Path, path: Path) -> dict[str, str]:
    """Return the columns that a matched file's folders state, as in year=2020/flag=NZ/part-0.

    Folders above the pattern's first `*` say where the table is kept, and not what it holds.
    """
    stated = {}
    for folder in name_within(file, path).split("/")[:-1]:
        header, equals, value = folder.partition("=")
        if header and equals:
            stated[unquote(header)] = "" if value == _EMPTY_PARTITION else unquote(value)
    return stated


def name_within(file: Path, path: Path) -> str:
    """Return as much of a matched file's path as tells it from the other matches."""
    for depth, part in enumerate(path.parts):
        if {"*", "?"} & set(part) and file != path:
            return "/".join(file.parts[depth:])
    return file.name


def companions(file: Path) -> list[Path]:
    """Return the files that GDAL reads beside a map, in any letter case."""
    suffix = file.suffix.lower()
    if suffix in _WITHOUT_COMPANIONS:
        return []
    endings = _COMPANIONS.get(suffix, (".prj", *_OF_TIFF))
    names = {file.stem.lower() + ending.replace("*", suffix) for ending in endings}
    return sorted(other for other in file.parent.iterdir() if other.name.lower() in names)


def with_companions(path: Path) -> list[Path]:
    return [part for file in files_of(path) for part in (file, *companions(file))]


def path_from(folder: Path, path: Path) -> str:
    """Return a path as it is written from a folder, with forward slashes."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
