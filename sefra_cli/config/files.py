"""The files behind a path in the config."""

import glob
import os
from pathlib import Path

# GDAL reads these from beside a map or a shapefile, so they are inputs too.
_COMPANIONS = {
    ".shp": (".shx", ".prj", ".dbf"),
    ".asc": (".prj", ".asc.aux.xml"),
    ".tif": (".tfw", ".tif.aux.xml", ".tif.msk"),
    ".tiff": (".tfw", ".tiff.aux.xml", ".tiff.msk"),
    ".txt": (".prj",),
}


def files_of(path: Path) -> list[Path]:
    """The file itself, or those that `*` and `?` match, in order of name."""
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return [path]
    if not {"*", "?"} & set(str(path)) or "\0" in str(path):
        return []
    matches = glob.glob(str(path).replace("[", "[[]"), recursive=True)  # noqa: PTH207
    # Excel keeps a lock file beside an open workbook.
    return [each for each in sorted(map(Path, matches)) if each.is_file() and each.name[:2] != "~$"]


def name_within(file: Path, path: Path) -> str:
    """As much of a matched file's path as tells it from the other matches."""
    fixed = next((i for i, part in enumerate(path.parts) if {"*", "?"} & set(part)), None)
    return file.name if fixed is None or file == path else "/".join(file.parts[fixed:])


def with_companions(path: Path) -> list[Path]:
    files = []
    for file in files_of(path):
        suffixes = _COMPANIONS.get(file.suffix.lower(), ())
        cased = (suffix.upper() if file.suffix.isupper() else suffix for suffix in suffixes)
        files += [file, *filter(Path.is_file, map(file.with_suffix, cased))]
    return files
