"""YAML as mappings, lists and text that remember their line.

Every scalar stays text and the schema gives it a type, so `NO`, `012` and `1e-3` mean what
their key needs them to mean.
"""

from pathlib import Path
from typing import Any, Self

import yaml

from sefra_cli.core.encodings import decode
from sefra_cli.core.errors import Problems, file_errors, refusal

MAX_BYTES = 1_000_000
MAX_DEPTH = 30
MAX_VALUES = 200_000  # after aliases are expanded


class Text(str):
    """A key or a value, with the place it was written and the folder its paths start from."""

    where: str
    folder: Path

    def __new__(cls, value: str, where: str, folder: Path) -> Self:
        text = super().__new__(cls, value)
        text.where, text.folder = where, folder
        return text


class _TooDeep(Exception):
    pass


class _Tagged(Exception):
    """Holds the line of a `!tag`."""


class _Composer(yaml.SafeLoader):
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise _TooDeep
        # YAML takes the `!=` of `gear: != BT` for a tag, which would leave the opposite rule.
        event = self.peek_event()  # type: ignore[no-untyped-call]
        if getattr(event, "tag", None) not in {None, "tag:yaml.org,2002:str"}:
            raise _Tagged(event.start_mark.line)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def read_yaml(path: Path, problems: Problems) -> Any:
    if not path.is_file():
        raise refusal(path, "there is no such config file.", "Check the path.")
    with file_errors(path), path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise refusal(
            path, f"a config may hold {MAX_BYTES:,} bytes at most.", "Is this a data file?"
        )
    return parse_yaml(decode(content, path), str(path), path.parent, problems, lines=True)


def parse_yaml(text: str, source: str, folder: Path, problems: Problems, *, lines: bool) -> Any:
    builder = _Builder(source, folder, problems, lines)
    try:
        # Web pages and word processors leave no-break spaces, which YAML takes for text.
        node = yaml.compose(text.replace("\u00a0", " "), Loader=_Composer)
        return {} if node is None else builder.build(node, 0)
    except _TooDeep:
        raise refusal(
            source,
            f"the YAML is nested more than {MAX_DEPTH} deep, or expands to more than "
            f"{MAX_VALUES:,} values.",
            "Look for an unclosed bracket or an alias that refers to itself.",
        ) from None
    except _Tagged as error:
        raise refusal(
            builder.place(error.args[0]),
            "a value that starts with ! is a YAML tag, and sefra has no tags and no 'not'.",
            "List the values that you want. If the ! is part of the text, put it in quotes.",
        ) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # the last two from a bad \U
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or getattr(error, "reason", error)
        if context := getattr(error, "context", None):
            opened = getattr(error, "context_mark", None)
            since = f" from line {opened.line + 1}" if opened and lines else ""
            cause = f"{context}{since}, {cause}"
        raise refusal(
            builder.place(mark.line) if mark else source,
            f"this is not valid YAML ({cause}).",
            "Indent with spaces, not tabs; close brackets; put text that holds ': ' or a "
            "backslash in single quotes.",
        ) from None


class _Builder:
    def __init__(self, source: str, folder: Path, problems: Problems, lines: bool) -> None:
        self.source, self.folder, self.problems, self.lines = source, folder, problems, lines
        self.values = 0

    def place(self, line: int) -> str:
        return f"{self.source}, line {line + 1}" if self.lines else self.source

    def text(self, node: yaml.Node, value: str) -> Text:
        where = self.place(node.start_mark.line)
        try:
            # JSON writes a character beyond U+FFFF as two escapes.
            value = value.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            raise refusal(where, "this holds a broken character.", "Retype it.") from None
        return Text(value.strip(), where, self.folder)

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.values += 1
        if depth > MAX_DEPTH or self.values > MAX_VALUES:
            raise _TooDeep
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, depth)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        if node.tag.endswith(":null"):
            # A bare `key:` is an empty section. Only a written `null` removes a key.
            return None if node.value else {}
        return self.text(node, node.value)

    def mapping(self, node: yaml.MappingNode, depth: int) -> dict[Text, Any]:
        own: dict[Text, Any] = {}
        merged: dict[Text, Any] = {}
        last: Text | None = None
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise refusal(
                    self.place(key_node.start_mark.line),
                    "a key must be plain text.",
                    "Write `key: value`.",
                )
            key, value = self.text(key_node, key_node.value), self.build(value_node, depth + 1)
            if key_node.tag.endswith(":merge"):
                for part in reversed(value if isinstance(value, list) else [value]):
                    if not isinstance(part, dict):
                        raise refusal(key.where, "`<<` needs a mapping.", "Write `<<: *anchor`.")
                    merged.update(part)
            elif node.flow_style and last is not None and value == {} and _unclosed(own[last]):
                # Inside braces, YAML splits `beta(1, 3)` at its comma.
                own[last] = self.text(key_node, f"{own[last]}, {key}")
            elif key in own:
                first = next(other for other in own if other == key)
                self.problems.add(
                    key.where, f"the key '{key}' is repeated (first at {first.where}).", "Keep one."
                )
            else:
                own[key], last = value, key
        return merged | own


def _unclosed(value: object) -> bool:
    return isinstance(value, str) and (
        value.count("(") > value.count(")") or value.count("[") > value.count("]")
    )
