"""Which format a file has, from its first bytes, so that a message can name it."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Any

from sefra_cli.core.errors import InputError, refusal

ZIP_START = b"PK\x03\x04"
TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
SHAPEFILE_START = b"\0\0\x27\x0a"
SQLITE_START = b"SQLite format 3\0"
# RuntimeError is a password or an unknown compression, and ValueError a garbled name or offset.
BAD_ARCHIVE = (zipfile.BadZipFile, RuntimeError, ValueError, EOFError, zlib.error, lzma.LZMAError)
DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


class Format(StrEnum):
    """Each value fits the sentence "this is ..."."""

    TEXT = "a text file"
    WORKBOOK = "a workbook"
    PARQUET = "a Parquet file"
    FEATHER = "a Feather file"
    R_OBJECT = "an R object (.rds)"
    R_WORKSPACE = "an R data file (.rda)"
    SHAPEFILE = "a shapefile"
    ZIPPED_SHAPEFILE = "a zipped shapefile"
    GEOPACKAGE = "a GeoPackage"
    GEOJSON = "a GeoJSON file"
    GEOTIFF = "a TIFF image or GeoTIFF map"
    NETCDF = "a NetCDF or HDF5 file"
    JSON = "a JSON file"
    XML = "an XML, KML or HTML file"
    SQLITE = "an SQLite database"
    DUCKDB = "a DuckDB database"
    ACCESS = "an Access database"
    DBASE = "a dBase table, such as the attributes of a shapefile"
    SPSS = "an SPSS file"
    STATA = "a Stata file"
    SAS = "a SAS file"
    MATLAB = "a MATLAB file"
    DOCUMENT = "a Word or PowerPoint document"
    PDF = "a PDF document"
    PICTURE = "a picture"
    ARCHIVE = "an archive of several files"
    OTHER_COMPRESSION = "compressed with 7-Zip, RAR or Zstandard"


R_FORMATS = (Format.R_OBJECT, Format.R_WORKSPACE)
PACKED_FORMATS = (Format.ARCHIVE, Format.OTHER_COMPRESSION)
POLYGON_FORMATS = (Format.SHAPEFILE, Format.ZIPPED_SHAPEFILE, Format.GEOPACKAGE, Format.GEOJSON)
# Each format's first bytes, and how far into the file they stand.
_MARKS = (
    (Format.PARQUET, 0, (b"PAR1",)),
    (Format.FEATHER, 0, (b"ARROW1", b"FEA1")),
    (Format.R_OBJECT, 0, (b"X\n\0\0\0", b"A\n2\n", b"A\n3\n")),
    (Format.R_WORKSPACE, 0, (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")),
    (Format.WORKBOOK, 0, (b"\xd0\xcf\x11\xe0",)),
    (Format.SHAPEFILE, 0, (SHAPEFILE_START,)),
    (Format.GEOTIFF, 0, TIFF_STARTS),
    (Format.NETCDF, 0, (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")),
    (Format.SQLITE, 0, (SQLITE_START,)),
    (Format.DUCKDB, 8, (b"DUCK@\0", b"DUCKA\0", b"DUCKB\0", b"DUCKC\0")),
    (Format.ACCESS, 4, (b"Standard Jet DB", b"Standard ACE DB")),
    (Format.SPSS, 0, (b"$FL2", b"$FL3")),
    (Format.STATA, 0, (b"<stata_dta>",)),
    (Format.SAS, 12, (b"\xc2\xea\x81\x60",)),
    (Format.MATLAB, 0, (b"MATLAB 5.0", b"MATLAB 7.3")),
    (Format.PDF, 0, (b"%PDF-",)),
    (Format.PICTURE, 0, (b"\x89PNG", b"\xff\xd8\xff")),
    (Format.ARCHIVE, 257, (b"ustar\0", b"ustar  \0")),
    (Format.OTHER_COMPRESSION, 0, (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")),
)
_BYTES_READ = 4096


def kind_of(path: Path) -> Format:
    """Return the format inside any compression. An unknown or damaged file counts as text."""
    with path.open("rb") as file:
        start = file.read(_BYTES_READ)
    if start.startswith(ZIP_START):
        return _kind_of_zip(path)
    for mark, opener in DECOMPRESSORS.items():
        if start.startswith(mark):
            try:
                with opener(path, "rb") as file:
                    return _kind_of_bytes(file.read(_BYTES_READ), path)
            except (*BAD_ARCHIVE, OSError):
                return Format.TEXT
    return _kind_of_bytes(start, path)


def _kind_of_bytes(start: bytes, path: Path) -> Format:
    for kind, offset, marks in _MARKS:
        if start.startswith(marks, offset):
            is_geopackage = kind == Format.SQLITE and start.startswith(b"GP", 68)
            return Format.GEOPACKAGE if is_geopackage else kind
    if path.suffix.lower() == ".dbf" and b"\0" in start:
        return Format.DBASE
    text = b"".join(start.removeprefix(b"\xef\xbb\xbf").split())
    if text.startswith((b'{"', b'[{"')):
        is_geojson = any(word in text for word in (b'"Feature', b'"coordinates"'))
        return Format.GEOJSON if is_geojson else Format.JSON
    is_markup = text.lower().startswith((b"<?xml", b"<!doctype", b"<html", b"<kml"))
    return Format.XML if is_markup else Format.TEXT


def _kind_of_zip(path: Path) -> Format:
    names = files_in_zip(path)
    if len(names) == 1:
        return Format.TEXT
    if any(name.lower().endswith(".shp") for name in names):
        return Format.ZIPPED_SHAPEFILE
    if any(name.startswith(("word/", "ppt/")) for name in names):
        return Format.DOCUMENT
    # The reader of workbooks says what is wrong with an archive that cannot be opened.
    is_workbook = not names or any(name.startswith(("xl/", "content.xml")) for name in names)
    return Format.WORKBOOK if is_workbook else Format.ARCHIVE


def files_in_zip(path: Path) -> list[str]:
    """Return the names of an archive's files, or none if it cannot be opened."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except BAD_ARCHIVE:
        return []
    return [name for name in names if not name.endswith("/") and "__MACOSX/" not in name]


def unopened_archive(path: Path, error: Exception) -> InputError:
    return refusal(path, f"this archive cannot be opened ({error}).", "Unpack it.", "damaged_file")
