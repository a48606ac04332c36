"""Keep the names of vessels out of what a report quotes from the config and the data."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa
import yaml

from sefra_cli.config.schema import RunConfig
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.grooming.vessels import vessel_key
from sefra_cli.inputs.headers import header_key
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import describe, labels_of, read_parquet
from sefra_cli.reporting.confidentiality import WITHHELD, min_vessels_of
from sefra_cli.reporting.page import Block, Checks, Code, Section, Table

VESSEL_NAMED = CheckSpec("vessel_named", "The report names a vessel")

# Headers that say who fished. Those such as `vessel_class` or `boat_length` do not.
_IDENTIFYING = re.compile(
    r"(?:\w+_)?(?:vessel|ves|boat|ship|fv|skipper|captain|master|owner|operator|company|fisher"
    r"|permit|permit_holder|licen[cs]e|call_?sign|ircs|imo|mmsi|ssvid|cfr|registration|trip"
    r"|navire|barco|buque|船名)(?:_?(?:name|id|key|no|nr|num|number|code|ref))?"
    r"|(?:event|observer)_id"
)
_TERMS = ("terms", "candidates")
_PLACES = ("cell_id", "longitude", "latitude")
_WORD = re.compile(r"\w+")
# The ways in which the ledger, the checks and the banner of a variant quote a column's values.
_QUOTATIONS = [
    re.compile(pattern)
    for pattern in (
        r"\bwhere (?P<column>.+?) is (?P<value>.+)\.",
        r"\bIn (?P<column>.+?), read (?P<value>.+)\.",
        r"(?:\bkeeps |, | and )(?P<column>[\w .-]+?) (?P<value>'[^']*')",
        r"(?:where|values|terms|candidates)\.(?P<column>[^.=;]+)[.=](?P<value>[^;]+)",
        r"\b(?P<column>\w+): (?P<value>[^\s,;()\[\]]*\w)",
    )
]


def _settings(value: Any, key: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """Each mapping within a config, with the key that it is under."""
    if isinstance(value, dict):
        yield key, value
        for inner, child in list(value.items()):
            yield from _settings(child, str(inner))
    elif isinstance(value, list):
        for child in value:
            yield from _settings(child, key)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from (key for key in value if key not in {"min", "max", "below"})
        yield from _texts(list(value.values()))
    elif isinstance(value, list):
        for child in value:
            yield from _texts(child)


def _is_distinctive(name: str) -> bool:
    """A name such as `12` or `A` could be anything, so it is known only beside its column."""
    return len(name.encode()) > 2 and any(map(str.isalpha, name)) and bool(vessel_key(name))


def _vessels_read(context: Context[Any]) -> set[str]:
    names: set[str] = set()
    for file in context.upstream["ingest"].outputs:
        path = context.run_dir / "ingest" / file
        if path.suffix == ".parquet" and "vessel" in (schema := describe(path)[0]).names:
            is_label = pa.types.is_dictionary(schema.field("vessel").type)
            found = labels_of(path, "vessel") if is_label else read_parquet(path)["vessel"].dropna()
            names.update(map(str, found))
    return names


class PrivateColumns:
    """The columns that say who fished, and the settings that list their values."""

    def __init__(self, config: RunConfig) -> None:
        self.is_on = min_vessels_of(config) > 0
        self.settings = [
            variant.model_dump(mode="json", exclude_none=True, exclude={"sensitivities"})
            for variant in (config, *config.sensitivities.values())
        ]
        self._aliases: set[str] = set()
        for key, mapping in _settings(self.settings):
            if key == "columns":
                for name in filter(self.includes, mapping):
                    self._aliases.update(map(header_key, _texts(mapping[name])))
        for key, mapping in _settings(self.settings):
            for name, term in mapping.items() if key in _TERMS else ():
                if term.get("type") == "factor" and self.singles_out(term.get("of", name)):
                    self._aliases.add(header_key(name))
        for key, mapping in _settings(self.settings):
            for name, term in mapping.items() if key in _TERMS else ():
                if any(map(self.includes, term.get("between", []))):
                    self._aliases.add(header_key(name))

    def includes(self, header: str) -> bool:
        key = header_key(header)
        return self.is_on and (key in self._aliases or bool(_IDENTIFYING.fullmatch(key)))

    def singles_out(self, header: str) -> bool:
        """Would results by this column be those of one vessel, or of one place that it fished?"""
        return self.includes(header) or (self.is_on and header in _PLACES)

    def rules_in(self, settings: Any) -> Iterator[tuple[dict[str, Any], str]]:
        """Each mapping that lists private values, with the key of those."""
        for key, mapping in _settings(settings):
            if key.endswith("where") or key == "values":
                yield from ((mapping, column) for column in filter(self.includes, mapping))
            elif key in _TERMS:
                for term in (mapping[name] or {} for name in filter(self.includes, mapping)):
                    yield from ((term, part) for part in ("reference", "merge") if term.get(part))


class Redactor:
    def __init__(self, context: Context[Any], private_checks: Collection[str] = ()) -> None:
        """The findings of `private_checks` list bare levels, which may be vessels' numbers."""
        self._private_checks = private_checks
        self.columns = columns = PrivateColumns(context.config)
        rules = list(columns.rules_in(columns.settings))
        self._has_rules = bool(rules)
        names = {name for mapping, key in rules for name in _texts(mapping[key])}
        names |= _vessels_read(context) if columns.is_on else set()
        self._names = set(filter(_is_distinctive, names))
        # A fleet may have thousands of names, so a text is searched only for those it could hold.
        self._by_first_word: dict[str, list[str]] = {}
        for name in self._names:
            self._by_first_word.setdefault(_WORD.findall(name)[0], []).append(name)

    def _without_names(self, text: str) -> str:
        words = self._by_first_word.keys() & _WORD.findall(text)
        names = [name for word in words for name in self._by_first_word[word]]
        for name in sorted(names, key=lambda name: (-len(name), name)):
            spaced = r"\s+".join(map(re.escape, name.split()))
            text = re.sub(rf"(?<!\w){spaced}(?!\w)", WITHHELD, text)
        return text

    def text(self, text: str) -> str:
        """Without known names, and without any value that follows a private column."""
        text = self._without_names(text)
        for quotation in _QUOTATIONS if self.columns.is_on else ():
            text = quotation.sub(self._without_value, text)
        return text

    def _without_value(self, found: re.Match[str]) -> str:
        if not self.columns.includes(found["column"]):
            return found[0]
        start, end = (place - found.start() for place in found.span("value"))
        return found[0][:start] + WITHHELD + found[0][end:]

    def config(self, text: str) -> str:
        if self._has_rules or "variant_of:" in text:
            settings = yaml.safe_load(text)
            for mapping, key in list(self.columns.rules_in(settings)):
                mapping[key] = mapping[key] and WITHHELD
            for _, mapping in _settings(settings):
                if isinstance(mapping.get("variant_of"), str):
                    mapping["variant_of"] = self.text(mapping["variant_of"])
            text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, width=100)
        return self._without_names(text)

    def check(self, check: Check) -> Check:
        words = {name: self.text(getattr(check, name)) for name in ("finding", "remedy")}
        if check.name in self._private_checks and check.status != "pass":
            words["finding"] = "The levels concerned are withheld here. The terminal lists them."
        return check.model_copy(update=words)

    def checks_in(self, section: Section) -> Section:
        """For a section of results, where a word that is also a vessel's name must stay."""
        blocks = [
            Checks(list(map(self.check, block.checks))) if isinstance(block, Checks) else block
            for block in section.blocks
        ]
        return replace(section, blocks=blocks)

    def section(self, section: Section) -> Section:
        return replace(section, blocks=list(map(self._block, section.blocks)))

    def _block(self, block: Block) -> Block:
        if isinstance(block, str):
            return self.text(block)
        if isinstance(block, Code):
            return replace(block, text=self.config(block.text))
        if isinstance(block, Table):
            return replace(
                block, rows=[[self.text(str(cell)) for cell in row] for row in block.rows]
            )
        return block

    def names_left(self, tables: Mapping[str, pd.DataFrame]) -> list[Check]:
        """A group that bears a vessel's name cannot be renamed here, so its author must be told."""
        keys, found = set(map(vessel_key, self._names)), set()
        for name, table in tables.items() if keys else ():
            for column, labels in table.select_dtypes("str").items():
                distinct = labels.dropna().unique()
                is_group = column in {"fishery_group", "gear"}
                if not self._names.isdisjoint(distinct) or (
                    is_group and not keys.isdisjoint(map(vessel_key, distinct))
                ):
                    found.add(f"tables/{name}.csv")
        if not found:
            return []
        return [
            VESSEL_NAMED.result(
                "warn",
                f"A group or a level has a vessel's name, in {listing(sorted(found))}.",
                "Rename it or merge it before you publish. If the data are public, set "
                "`maps.min_vessels: 0`.",
            )
        ]
