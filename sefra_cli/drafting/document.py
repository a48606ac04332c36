"""A draft as keys with their reasons, and as the YAML text of those."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from sefra_cli.config.validation import BLANK

_WIDTH = 100
Value = str | list[str] | dict[str, "Entry"] | None
Block = dict[str, "Entry"]


@dataclass
class Entry:
    value: Value
    comment: str = ""
    kind: Literal["plain", "guess", "blank"] = "plain"


def guess(value: Value, reason: str) -> Entry:
    """Return a guess. `reason` completes the sentence "This is a guess, because ..."."""
    return Entry(value, f"Guess: {reason}.", "guess")


def blank(wanted: str, comment: str = "") -> Entry:
    """Return a blank. `wanted` completes the sentence "Replace it with ..."."""
    return Entry(f"{BLANK} with {wanted}>", comment, "blank")


def entries(block: Block, prefix: str = "") -> Iterator[tuple[str, Entry]]:
    """Yield the entries at every depth, with their dotted keys."""
    for key, entry in block.items():
        yield f"{prefix}{key}", entry
        if isinstance(entry.value, dict):
            yield from entries(entry.value, f"{prefix}{key}.")


def scalar(text: str) -> str:
    """Return text as YAML, quoted unless it can be read in only one way."""
    is_plain = re.fullmatch(r"[\w./][\w./*+()-]*( [\w./*+()-]+)*", text)
    if is_plain and text.lower() != "null":
        return text
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    safe = (char if char.isprintable() else f"\\U{ord(char):08x}" for char in escaped)
    return f'"{"".join(safe)}"'


def comment_lines(text: str, indent: str = "") -> list[str]:
    printable = "".join(char if char.isprintable() else " " for char in text)
    start = f"{indent}# "
    return textwrap.wrap(
        printable, _WIDTH, initial_indent=start, subsequent_indent=start, break_on_hyphens=False
    )


def yaml_lines(block: Block, indent: str = "") -> Iterator[str]:
    for key, entry in block.items():
        line = f"{indent}{scalar(key)}:{_inline(entry)}"
        comment = comment_lines(entry.comment, indent)
        if not indent:
            yield ""
        if len(comment) == 1 and len(line) + len(comment[0].lstrip()) < _WIDTH - 1:
            yield f"{line}  {comment[0].lstrip()}"
        else:
            yield from (*comment, line)
        if isinstance(entry.value, dict):
            yield from yaml_lines(entry.value, f"{indent}  ")


def _inline(entry: Entry) -> str:
    value = entry.value
    if value is None:
        return " null"
    if isinstance(value, dict):
        return "" if value else " {}"
    if isinstance(value, list):
        return f" [{', '.join(map(scalar, value))}]"
    # A user who types over a blank should have no quotation marks to remove.
    is_bare = entry.kind == "blank" and value.isprintable() and not re.search(r": | #", value)
    return f" {value if is_bare else scalar(value)}"
