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


class _TooLarge(Exception):
    pass


class _HasTag(Exception):
    """Holds the line of a `!tag`."""


class _Composer(yaml.SafeLoader):
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise _TooLarge
        # YAML takes the `!=` of `gear: != BT` for a tag, which would leave the opposite rule.
        event = self.peek_event()  # type: ignore[no-untyped-call]
        if getattr(event, "tag", None) not in {None, "tag:yaml.org,2002:str"}:
            raise _HasTag(event.start_mark.line)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def read_yaml(path: Path, problems: Problems) -> Any:
    if not path.is_file():
        raise refusal(path, "there is no such config file.", "Check the path.", "missing_file")
    with file_errors(path), path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        cause = f"a config may hold {MAX_BYTES:,} bytes at most."
        raise refusal(path, cause, "Is this a data file?", "too_large")
    return parse_yaml(decode(content, path), str(path), path.parent, problems, lines=True)


def parse_yaml(text: str, source: str, folder: Path, problems: Problems, *, lines: bool) -> Any:
    """Return the data of some YAML. With `lines`, each place names a line of the `source`."""
    builder = _Builder(source, folder, problems, lines)
    try:
        # Web pages and word processors leave no-break spaces, which YAML takes for text.
        node = yaml.compose(text.replace("\u00a0", " "), Loader=_Composer)
        return {} if node is None else builder.build(node, 0)
    except _TooLarge:
        raise refusal(
            source,
            f"the YAML is nested more than {MAX_DEPTH} deep, "
            f"or expands to more than {MAX_VALUES:,} values.",
            "Look for an unclosed bracket or an alias that refers to itself.",
            "too_large",
        ) from None
    except _HasTag as error:
        raise refusal(
            builder.place(error.args[0]),
            "a value that starts with ! is a YAML tag, and sefra has no tags and no 'not'.",
            "List the values that you want. If the ! is part of the text, put it in quotes.",
            "bad_syntax",
        ) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # the last two from a bad \U
        where, cause = source, str(error)
        if isinstance(error, yaml.reader.ReaderError):
            cause = error.reason
        elif isinstance(error, yaml.MarkedYAMLError):
            cause = error.problem or cause
            if error.problem_mark:
                where = builder.place(error.problem_mark.line)
            if error.context:
                opened = error.context_mark
                since = f" from line {opened.line + 1}" if opened and lines else ""
                cause = f"{error.context}{since}, {cause}"
        raise refusal(
            where,
            f"this is not valid YAML ({cause}).",
            "Indent with spaces, not tabs; close brackets; "
            "put text that holds ': ' or a backslash in single quotes.",
            "bad_syntax",
        ) from None


class _Builder:
    """Turns YAML's nodes into dicts, lists and `Text`."""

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
            cause = "this holds a broken character."
            raise refusal(where, cause, "Retype it.", "bad_syntax") from None
        return Text(value.strip(), where, self.folder)

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.values += 1
        if depth > MAX_DEPTH or self.values > MAX_VALUES:
            raise _TooLarge
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, depth)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        if node.tag.endswith(":null"):
            # A bare `key:` is an empty section. Only a written `null` removes a key.
            return None if node.value else {}
        return self.text(node, node.value)

    def mapping(self, node: yaml.MappingNode, depth: int) -> dict[Text, Any]:
        written: dict[Text, Any] = {}
        merged: dict[Text, Any] = {}
        last_key: Any = None
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                where, cause = self.place(key_node.start_mark.line), "a key must be plain text."
                raise refusal(where, cause, "Write `key: value`.", "bad_syntax")
            key, value = self.text(key_node, key_node.value), self.build(value_node, depth + 1)
            if key_node.tag.endswith(":merge"):
                for part in reversed(value if isinstance(value, list) else [value]):
                    if not isinstance(part, dict):
                        remedy = "Write `<<: *anchor`."
                        raise refusal(key.where, "`<<` needs a mapping.", remedy, "bad_syntax")
                    merged.update(part)
            elif node.flow_style and value == {} and _has_open_bracket(written.get(last_key)):
                # Inside braces, YAML splits `beta(1, 3)` at its comma.
                written[last_key] = self.text(key_node, f"{written[last_key]}, {key}")
            elif key in written:
                first = next(other for other in written if other == key)
                cause = f"the key '{key}' is repeated (first at {first.where})."
                self.problems.add(key.where, cause, "Keep one.", "repeated")
            else:
                written[key], last_key = value, key
        return merged | written


def _has_open_bracket(value: object) -> bool:
    return isinstance(value, str) and (
        value.count("(") > value.count(")") or value.count("[") > value.count("]")
    )
