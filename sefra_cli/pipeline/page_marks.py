"""Mark a page that a newer run has left behind, where its reader will see it.

The mark can be taken off again, and a marked page has the hash of the page itself.
"""

import hashlib
import os
import re
from pathlib import Path

PAGE, NOTICE = "index.html", "OUT_OF_DATE.txt"
_WORDS = (
    b"OUT OF DATE: this report is from an earlier run. The config or the data have changed since, "
    b"and the newer run has not written its report. Run sefra again before you use these numbers."
)
_TITLE = b"<title>OUT OF DATE: "
_BANNER = (
    b'<p id="out-of-date" role="alert" style="position: sticky; top: 0; z-index: 9; margin: 0; '
    b"padding: .8rem 1rem; border: 4px solid #b23c00; background: #fff1e8; color: #8f3000; "
    b'font-weight: 700; text-align: center">' + _WORDS + b"</p>"
)


def without_mark(html: bytes) -> bytes:
    return html.replace(_BANNER, b"", 1).replace(_TITLE, b"<title>", 1)


def hash_page(path: Path) -> str:
    return hashlib.sha256(without_mark(path.read_bytes())).hexdigest()


def is_marked(folder: Path) -> bool:
    notice = folder / NOTICE
    return notice.is_file() and notice.read_bytes().startswith(_WORDS)


def mark(folder: Path, aside: Path) -> None:
    """`aside` is a free path on the same disk. The notice is for readers of the tables."""
    if not (folder / PAGE).is_file():
        return
    if not (folder / NOTICE).exists():
        _replace(folder / NOTICE, _WORDS + b"\n", aside)
    html = (folder / PAGE).read_bytes()
    if _BANNER not in html:
        html = re.sub(rb"<body[^>]*>", lambda tag: tag[0] + _BANNER, html, count=1)
        _replace(folder / PAGE, html.replace(b"<title>", _TITLE, 1), aside)


def unmark(folder: Path, aside: Path) -> None:
    if (folder / PAGE).is_file() and _BANNER in (html := (folder / PAGE).read_bytes()):
        _replace(folder / PAGE, without_mark(html), aside)
    if is_marked(folder):
        (folder / NOTICE).unlink()


def _replace(path: Path, content: bytes, aside: Path) -> None:
    try:
        with aside.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)
