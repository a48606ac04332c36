"""Keep the names of vessels out of what a report quotes from the config and the data."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import yaml

from sefra_cli.config.schema import RunConfig
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.inputs.headers import header_key
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import labels_of, read_parquet, schema_and_length
from sefra_cli.reporting.confidentiality import WITHHELD, Settings, is_confidential, settings_of_run
from sefra_cli.reporting.page import Block, Checks, Code, Section, Table

VESSEL_NAMED = CheckSpec("vessel_named", "The report names a vessel")

_NAMING = "name|id|key|no|nr|num|number|code|ref"
# The second group of words must stand alone, or `fishery` and `triple` would be private.
_WHO_FISHED = re.compile(
    r"vessel(?!s(?![a-z]))|boat|skipper|captain|owner|operator|company|surname|licen[cs]e"
    r"|call_?sign|mmsi|ssvid|registration|navire|buque|船名"
    r"|(?<![a-z])(?:ves|ship|fv|master|fisher|fisherman|permit|ircs|imo|cfr|trip|barco)"
    rf"(?=(?:{_NAMING}|holder)?(?![a-z]))"
    rf"|^(?:event_id|observer_?(?:{_NAMING}))$"
)
# What many vessels or trips have in common, as in `vessel_class` and `trip_duration`.
_TRAIT = re.compile(
    r"class|type|category|group|kind|size|length|len|loa|beam|width|draught|draft|tonnage|tonnes"
    r"|grt|gt|weight|power|kw|hp|capacity|speed|heading|age|experience|flag|nation|nationality"
    r"|country|gear|method|target|duration|days|hours|count|density"
)
_TERMS = ("terms", "candidates")
_PLACES = ("cell_id", "longitude", "latitude")
_WORD = re.compile(r"\w+")
# The ways in which the ledger and the checks quote a column's values.
_QUOTATIONS = (
    re.compile(r"\bwhere (?P<column>.+?) is (?P<value>.+)\."),
    re.compile(r"\bIn (?P<column>.+?), read (?P<value>.+)\."),
    re.compile(r"(?:\bkeeps |, | and )(?P<column>[\w .-]+?) (?P<value>'[^']*')"),
    re.compile(r"\[(?P<column>[^:\[\]]+): (?P<value>[^\[\]]+)\]"),
    re.compile(r"\b(?P<column>\w+): (?P<value>(?:(?! and |\. )[^,;()\[\]])*\w)"),
)
# A variant lists its changes as `dotted.key=value; dotted.key=value`. A value may be JSON.
_CHANGE = re.compile(r'(?:"(?:\\.|[^"\\])*"|[^;]|;(?! ))+')
_BEFORE_COLUMN = re.compile(r"(?:where|values|constants|terms|candidates)\.")
_JSON_KEY = re.compile(r'"([^"]+)": ')


def says_who_fished(header: str) -> bool:
    """Return whether a header speaks of a vessel, a person or a trip, and not of a trait of one."""
    key = header_key(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", header))
    return any(not _is_trait(key[match.end() :]) for match in _WHO_FISHED.finditer(key))


def _is_trait(rest_of_header: str) -> bool:
    """Go by the first word that tells: `class_name` is a trait, and `name_and_class` is not."""
    for word in re.findall("[a-z]+", rest_of_header):
        if re.fullmatch(_NAMING, word):
            return False
        if _TRAIT.fullmatch(word):
            return True
    return False


def _mappings(value: Any, key: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each mapping within a config, with the key that it is under."""
    if isinstance(value, dict):
        yield key, value
        for child_key, child in list(value.items()):
            yield from _mappings(child, str(child_key))
    elif isinstance(value, list):
        for child in value:
            yield from _mappings(child, key)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from (key for key in value if key not in {"min", "max", "below"})
        yield from _texts(list(value.values()))
    elif isinstance(value, list):
        for child in value:
            yield from _texts(child)


def _linked_settings(settings: Any, folder: Path, visited: set[Path]) -> Iterator[Settings]:
    """Yield the config of each run that this one rests on, directly or through others."""
    for _, mapping in _mappings(settings):
        if isinstance(mapping.get("run"), str):
            run_dir = (folder / mapping["run"]).resolve()
            if run_dir not in visited:
                visited.add(run_dir)
                linked = settings_of_run(run_dir)
                yield linked
                yield from _linked_settings(linked, run_dir, visited)


def _vessel_key(name: str) -> str:
    from sefra_cli.grooming.vessels import vessel_key  # slow to import, and few runs have vessels

    return vessel_key(name)


def _is_distinctive(name: str) -> bool:
    """Return False for a name such as `12` or `A`, which is known only beside its column."""
    return len(name.encode()) > 2 and any(map(str.isalpha, name)) and bool(_vessel_key(name))


def _vessels_read(context: Context[Any]) -> set[str]:
    names: set[str] = set()
    for file in context.upstream["ingest"].outputs:
        path = context.run_dir / "ingest" / file
        if path.suffix != ".parquet":
            continue
        schema, _ = schema_and_length(path)
        if "vessel" not in schema.names:
            continue
        if pa.types.is_dictionary(schema.field("vessel").type):
            names.update(map(str, labels_of(path, "vessel")))
        else:
            names.update(map(str, read_parquet(path)["vessel"].dropna()))
    return names


class PrivateColumns:
    """The columns that say who fished, and the settings that list their values."""

    def __init__(self, config: RunConfig) -> None:
        variants = [
            variant.model_dump(mode="json", exclude_none=True, exclude={"sensitivities"})
            for variant in (config, *config.sensitivities.values())
        ]
        # A linked run hands on its banner, which quotes its own config.
        linked = list(filter(is_confidential, _linked_settings(variants, Path(), set())))
        self.is_on = is_confidential(variants[0]) or bool(linked)
        self.settings = variants + linked
        self._aliases: set[str] = set()
        terms: list[tuple[str, Settings]] = []
        for key, mapping in _mappings(self.settings):
            if key == "columns":
                for name in filter(self.includes, mapping):
                    self._aliases.update(map(header_key, _texts(mapping[name])))
            elif key in _TERMS:
                terms += [item for item in mapping.items() if isinstance(item[1], dict)]
        for name, term in terms:
            if term.get("type") == "factor" and self.singles_out(term.get("of", name)):
                self._aliases.add(header_key(name))
        for name, term in terms:
            if any(map(self.includes, term.get("between", []))):
                self._aliases.add(header_key(name))

    def includes(self, header: str) -> bool:
        return self.is_on and (header_key(header) in self._aliases or says_who_fished(header))

    def singles_out(self, header: str) -> bool:
        """Return whether results by this column would be those of one vessel, or of one place."""
        return self.includes(header) or (self.is_on and header in _PLACES)

    def rules_in(self, settings: Any) -> Iterator[tuple[dict[str, Any], str]]:
        """Yield each mapping that lists private values, with the key of those."""
        for key, mapping in _mappings(settings):
            if key.endswith("where") or key in {"values", "constants"}:
                yield from ((mapping, column) for column in filter(self.includes, mapping))
            elif key in _TERMS:
                for name in filter(self.includes, mapping):
                    term = mapping[name] or {}
                    yield from ((term, part) for part in ("reference", "merge") if term.get(part))

    def without_values(self, text: str) -> str:
        """Return the text without any value that it gives for a private column."""
        if not self.is_on:
            return text
        text = _CHANGE.sub(lambda change: self._change_without_value(change[0]), text)
        for quotation in _QUOTATIONS:
            position = 0
            while match := quotation.search(text, position):
                # A quotation of a public column may hold one of a private column.
                position = match.start() + 1
                if self.includes(match["column"]):
                    text = text[: match.start("value")] + WITHHELD + text[match.end("value") :]
                    position = match.start("value") + len(WITHHELD)
        return text

    def _change_without_value(self, change: str) -> str:
        key, equals, value = change.partition("=")
        if not equals:
            return change
        for before in _BEFORE_COLUMN.finditer(key):
            # A header may have dots of its own, so try each place where it could end.
            for end in re.compile("[.=]").finditer(key + equals, before.end()):
                if self.includes(key[before.end() : end.start()]):
                    return change[: end.end()] + WITHHELD
        if any(map(self.includes, _JSON_KEY.findall(value))):
            return f"{key}={WITHHELD}"
        return change


class Redactor:
    """Takes private names and values out of the parts of a report."""

    def __init__(self, context: Context[Any], public_finding: Callable[[Check], str]) -> None:
        self._public_finding = public_finding
        self._columns = PrivateColumns(context.config)
        rules = list(self._columns.rules_in(self._columns.settings))
        self._has_rules = bool(rules)
        names = {name for mapping, key in rules for name in _texts(mapping[key])}
        if self._columns.is_on:
            names |= _vessels_read(context)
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
        return self._without_names(self._columns.without_values(text))

    def config(self, text: str) -> str:
        if self._has_rules or "variant_of:" in text:
            settings = yaml.safe_load(text)
            for mapping, key in list(self._columns.rules_in(settings)):
                if mapping[key]:
                    mapping[key] = WITHHELD
            for _, mapping in _mappings(settings):
                if isinstance(mapping.get("variant_of"), str):
                    mapping["variant_of"] = self.text(mapping["variant_of"])
            text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, width=100)
        return self._without_names(text)

    def check(self, check: Check) -> Check:
        finding = self.text(self._public_finding(check))
        return check.model_copy(update={"finding": finding, "remedy": self.text(check.remedy)})

    def checks_in(self, section: Section) -> Section:
        """Redact the checks alone: in results, a word that is also a vessel's name must stay."""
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
            rows = [[self.text(str(cell)) for cell in row] for row in block.rows]
            return replace(block, rows=rows)
        return block

    def names_left(self, tables: Mapping[str, pd.DataFrame]) -> list[Check]:
        """Return a warning if a group has a vessel's name, since only its author can rename it."""
        if not self._names:
            return []
        keys = set(map(_vessel_key, self._names))
        files = set()
        for name, table in tables.items():
            for column, labels in table.select_dtypes("str").items():
                distinct = labels.dropna().unique()
                is_group = column in {"fishery_group", "gear"}
                is_alike = is_group and not keys.isdisjoint(map(_vessel_key, distinct))
                if is_alike or not self._names.isdisjoint(distinct):
                    files.add(f"tables/{name}.csv")
        if not files:
            return []
        finding = f"A group or a level has a vessel's name, in {listing(sorted(files))}."
        remedy = (
            "Rename it or merge it before you publish. "
            "If the data are public, set `maps.min_vessels: 0`."
        )
        return [VESSEL_NAMED.result("warn", finding, remedy)]
