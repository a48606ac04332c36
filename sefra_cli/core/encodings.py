"""Which encoding a text file has."""

import codecs
import io
import re
from pathlib import Path
from typing import IO

from sefra_cli.core.errors import refusal

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Nearly any bytes decode as Windows-1252, but Western text holds no UTF-8 sequence, no long run
# of accents and no pair of rare symbols.
_NOT_WESTERN = re.compile(
    rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xf4][\x80-\xbf]{2}|[\xa1-\xff]{3}|[\xa1-\xbf]{2}|\x83"
)
_REMEDY = "Save the file as UTF-8, or for a table set its `encoding` in the config, such as cp1250."


def detect_encoding(file: IO[bytes], path: Path, declared: str | None = None) -> str:
    """Return an encoding that decodes the whole file, or refuse the file."""
    start = file.read(4096)
    if declared == "utf-8-sig":  # a reader that counts bytes must not assume a mark that is absent
        declared = "utf-8"
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), declared)
    if not encoding and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    bad_line = _undecodable_line(file, encoding or "utf-8", path)
    if bad_line and not encoding and _is_western(file):
        encoding = "cp1252"
        bad_line = _undecodable_line(file, encoding, path)
    if bad_line:
        if encoding:
            cause = f"this is not text in {encoding}."
        else:
            cause = "this is not UTF-8, and the file is in another encoding or in a mixture."
        raise refusal(f"{path}, line {bad_line}", cause, _REMEDY, "wrong_format")
    file.seek(0)
    return encoding or "utf-8"


def _undecodable_line(file: IO[bytes], encoding: str, path: Path) -> int | None:
    """Return the number of the first line that is not in this encoding, if there is one."""
    try:
        "".encode(encoding)  # refuses codecs that are not for text
        decoder = codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError):
        cause = f"'{encoding}' is not a known encoding."
        raise refusal(path, cause, "Try utf-8, cp1252 or latin-1.", "bad_value") from None
    file.seek(0)
    line = 1
    try:
        while block := file.read(1 << 20):
            text, nul, _ = decoder.decode(block).partition("\0")
            line += text.count("\n")
            if nul:
                cause = "this holds a NUL character, so the file is damaged or is not text."
                remedy = "Save it again as UTF-8 text."
                raise refusal(f"{path}, line {line}", cause, remedy, "damaged_file")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    except UnicodeError:
        return line
    return None


def _is_western(file: IO[bytes]) -> bool:
    file.seek(0)
    while block := file.read(1 << 20) + file.readline(1 << 20):
        if _NOT_WESTERN.search(block):
            return False
    return True


def decode(content: bytes, path: Path) -> str:
    return content.decode(detect_encoding(io.BytesIO(content), path))
