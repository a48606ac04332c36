"""Where compiled models are kept between runs."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

from sefra_cli.pipeline.manifest import hash_text


def cache_folder() -> Path:
    return Path(os.environ.get("SEFRA_CACHE") or platformdirs.user_cache_dir("sefra")).resolve()


def kept_text(kind: str, identity: str, make: Callable[[], str], afresh: bool = False) -> str:
    """What `make` gave for this identity before, or else gives now.

    A cache that is damaged or cannot be written costs time, and nothing else.
    """
    path = cache_folder() / kind / hash_text(identity)

    def seal(body: bytes) -> bytes:
        return hashlib.sha256(path.name.encode() + body).hexdigest().encode()

    with suppress(OSError):
        found, _, body = path.read_bytes().partition(b"\n")
        if found == seal(body) and not afresh:
            return body.decode()
    body = make().encode()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as aside:
            written = Path(aside) / path.name
            written.write_bytes(seal(body) + b"\n" + body)
            written.replace(path)
    return body.decode()
