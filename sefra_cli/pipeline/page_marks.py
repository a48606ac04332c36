"""Mark a page that a newer run has left behind, where its reader will see it.

The mark can be taken off again, and a marked page has the hash of the page itself.
"""

import hashlib
import re
from pathlib import Path

from sefra_cli.pipeline.manifest import flush_file

PAGE = "index.html"
NOTICE = "OUT_OF_DATE.txt"  # for readers of the page's tables
_WORDS = (
    b"OUT OF DATE: this report is from an earlier run. "
    b"The config or the data have changed since, and the newer run has not written its report. "
    b"Run sefra again before you use these numbers."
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


def mark(folder: Path, temporary: Path) -> None:
    """Mark the page in a folder. `temporary` is a free path on the same disk."""
    if not (folder / PAGE).is_file():
        return
    if not (folder / NOTICE).exists():
        _replace(folder / NOTICE, _WORDS + b"\n", temporary)
    html = (folder / PAGE).read_bytes()
    if _BANNER not in html:
        html = re.sub(rb"<body[^>]*>", lambda tag: tag[0] + _BANNER, html, count=1)
        _replace(folder / PAGE, html.replace(b"<title>", _TITLE, 1), temporary)


def unmark(folder: Path, temporary: Path) -> None:
    html = (folder / PAGE).read_bytes() if (folder / PAGE).is_file() else b""
    if _BANNER in html:
        _replace(folder / PAGE, without_mark(html), temporary)
    if is_marked(folder):
        (folder / NOTICE).unlink()


def _replace(path: Path, content: bytes, temporary: Path) -> None:
    try:
        temporary.write_bytes(content)
        flush_file(temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
