"""Which encoding a text file has."""

import codecs
import io
from pathlib import Path
from typing import IO

from sefra_cli.errors import refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(file: IO[bytes], path: Path, declared: str | None = None) -> str:
    """An encoding that decodes the whole file."""
    start = file.read(4096)
    marked = [name for mark, name in _MARKS if start.startswith(mark)]
    if marked or declared:
        candidates = [*marked, declared or ""][:1]
    elif start.count(0) > len(start) / 4:
        candidates = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    else:
        candidates = ["utf-8", "cp1252"]
    for encoding in candidates:
        file.seek(0)
        try:
            "".encode(encoding)  # refuses codecs that are not for text
            decoder = codecs.getincrementaldecoder(encoding)()
            while block := file.read(1 << 20):
                if "\0" in decoder.decode(block):
                    raise UnicodeError
            decoder.decode(b"", final=True)
        except UnicodeError:
            continue
        except LookupError:
            raise refusal(
                path, f"'{declared}' is not a known encoding.", "Try utf-8, cp1252 or latin-1."
            ) from None
        file.seek(0)
        return encoding
    raise refusal(
        path,
        f"this is not text in {' or '.join(candidates)}.",
        "Save it as UTF-8, or for a table give its `encoding` in the config.",
    )


def decode(content: bytes, path: Path) -> str:
    return content.decode(detect_encoding(io.BytesIO(content), path))
