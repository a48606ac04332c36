"""Decide which populations each capture is of, or could be of."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.schema import Between, Condition, TableSource, Where, fold
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.config import Grooming
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.tables import CAPTURES, CHANGES, SPECIES_CODES
from sefra_cli.inputs.matching import assign, column_named, meets
from sefra_cli.inputs.rows import report_rows
from sefra_cli.pipeline.context import Context

UNLISTED_PARENTS = CheckSpec("species_codes", "Species codes with a parent that is not listed")
SEVERAL_UNITS = CheckSpec("several_units", "Captures that fit several units")
OTHER_CAPTURES = CheckSpec("other_captures", "Captures of other animals")
MIXED_SPECIES = CheckSpec("mixed_species", "A rule that takes in several species")
UNIDENTIFIED_CAPTURES = CheckSpec("unidentified_captures", "Unidentified captures")
_SET_ASIDE = "They are in groom/set_aside_captures.parquet."
Conditions = list[tuple[str, Condition]]  # by column


@dataclass(frozen=True)
class Target:
    """A population whose captures are wanted."""

    species: str
    where: Where
    key: str  # of the rule, in the config
    by_name: bool  # the `species` column, if there is one, must also hold the species' name


@dataclass
class Identification:
    context: Context[Any]
    source: TableSource
    settings: Grooming
    ledger: Ledger
    targets: Mapping[str, Target]

    def apply(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
        """Return the captures to use, and for each the list of populations that it could be of."""
        rows = self._assign_unknown(rows)
        self.conditions = {
            name: self._conditions(rows, target) for name, target in self.targets.items()
        }
        self.codes = {name: _codes_in(self.conditions[name]) for name in self.targets}
        self.ancestors = _read_ancestors(self.context, self.codes)
        is_of, could_be = {}, {}
        for name in self.targets:
            is_of[name], could_be[name] = self._match(rows, name)
        # Each is capture × population.
        certain, possible = pd.DataFrame(is_of, rows.index), pd.DataFrame(could_be, rows.index)
        by_species = certain.T.groupby(self._species, sort=False).any().T.astype(bool)
        remedy = "Narrow their `captures_where` rules."
        # Only to refuse a capture that is of two species.
        assign(rows, dict(by_species.items()), self.context.problems, "species", remedy)
        self._warn_of_mixtures(rows, by_species)

        known = certain.any(axis=1)
        unidentified = ~known & possible.any(axis=1)
        rows = self._drop_others(rows, ~known & ~unidentified, bool(by_species.any().all()))
        rows = self._apply_unidentified_policy(rows, unidentified[rows.index], possible)
        self._note_several_units(rows, certain.loc[rows.index].sum(axis=1) > 1)
        masks = certain.where(known, possible, axis=0).loc[rows.index].to_numpy(bool)
        names = np.array(list(self.targets), dtype=object)
        return rows, pd.Series([list(names[mask]) for mask in masks], rows.index, dtype=object)

    @property
    def _species(self) -> list[str]:
        return [target.species for target in self.targets.values()]

    def _is_unknown(self, column: pd.Series) -> pd.Series:
        words = ["", *map(fold, self.settings.unknown_values)]
        return column.isna() | _folded(column.astype("str")).isin(words)

    def _assign_unknown(self, rows: pd.DataFrame) -> pd.DataFrame:
        changed = pd.Series(False, rows.index)
        for written, value in self.settings.assign_unknown.items():
            key = f"groom.assign_unknown.{written}"
            name = column_named(written, rows, self.source, key)
            if not pd.api.types.is_string_dtype(rows[name]):
                cause = "this column does not hold text."
                raise refusal(key, cause, "Name one such as sex.", "bad_value")
            unknown = self._is_unknown(rows[name])
            changed |= unknown
            rows = rows.assign(**{name: rows[name].mask(unknown, value)})
            cells = rows[unknown].assign(
                rule="assign_unknown", column=name, old_value=np.nan, new_value=np.nan
            )
            self.context.write(CHANGES, cells)
        if self.settings.assign_unknown:
            values = [f"{name} as {value}" for name, value in self.settings.assign_unknown.items()]
            description = f"Take unknown {listing(values)}."
            self.ledger.record_changes("assign_unknown", description, len(rows), changed.sum())
        return rows

    def _conditions(self, rows: pd.DataFrame, target: Target) -> Conditions:
        conditions = list(target.where.items())
        if target.by_name and "species" in rows:
            conditions.append(("species", target.species))
        elif target.by_name and not conditions and len(set(self._species)) > 1:
            raise refusal(
                self.source.path,
                f"nothing says which captures are of {target.species}.",
                f"Name the column in `inputs.captures.columns.species`, or give `{target.key}`.",
                "missing_column",
            )
        return [
            (column_named(written, rows, self.source, f"{target.key}.{written}"), condition)
            for written, condition in conditions
        ]

    def _above(self, codes: Iterable[str]) -> set[str]:
        return {ancestor for code in codes for ancestor in self.ancestors.get(code, ())}

    def _below(self, codes: set[str]) -> set[str]:
        return {code for code, above in self.ancestors.items() if above & codes}

    def _with_codes_below(self, codes: set[str]) -> set[str]:
        """Add the codes below these. A code above another listed one stands only for itself."""
        return codes | self._below(codes - self._above(set().union(*self.codes.values())))

    def _match(self, rows: pd.DataFrame, population: str) -> tuple[pd.Series, pd.Series]:
        """Return which captures are of this population, and which could be."""
        target = self.targets[population]
        certain = possible = pd.Series(True, rows.index)
        for name, condition in self.conditions[population]:
            unknown = self._is_unknown(rows[name])
            if isinstance(condition, Between):
                met = meets(rows[~unknown], name, condition, self.source, target.key)
                met = met.reindex(rows.index, fill_value=False)
            else:
                met = meets(rows, name, condition, self.source, target.key)
                if name == "species":
                    codes, written = _codes_in([(name, condition)]), _folded(rows[name])
                    met |= written.isin(self._with_codes_below(codes))
                    unknown |= written.isin(self._above(codes))
            certain, possible = certain & met, possible & (met | unknown)
        return certain, possible

    def _kinds_in_words(self, rows: pd.DataFrame) -> str:
        """Return the animals of each kind that the rules tell apart, as in `HSL female (3)`."""
        in_rules = {name for conditions in self.conditions.values() for name, _ in conditions}
        names = sorted((in_rules | {"species"}) & set(rows)) or ["source_file"]
        animals = rows[list(CAPTURES)].sum(axis=1)
        by_kind = animals.groupby([rows[name] for name in names], dropna=False, observed=True).sum()
        phrases = []
        for kind, n_animals in by_kind.items():
            labels = [str(label) or "(empty)" for label in np.atleast_1d(kind)]
            phrases.append(f"{' '.join(labels)} ({n_animals:,.0f})")
        return listing(phrases)

    def _warn_of_mixtures(self, rows: pd.DataFrame, by_species: pd.DataFrame) -> None:
        """Warn if a rule takes in several species. It replaces the match by name, unnoticed."""
        if "species" not in rows:
            return
        uncoded = [target.species for name, target in self.targets.items() if not self.codes[name]]
        for species in dict.fromkeys(uncoded):
            captures = rows[by_species[species] & ~self._is_unknown(rows["species"])]
            if _folded(captures["species"]).nunique() > 1:
                self.context.warn(
                    MIXED_SPECIES,
                    f"These all count as captures of {species}: {self._kinds_in_words(captures)}.",
                    f"Add `species` to `species.{species}.captures_where`, with the names that "
                    "you mean.",
                )

    def _note_several_units(self, rows: pd.DataFrame, several: pd.Series) -> None:
        if not several.any():
            return
        self.context.warn(
            SEVERAL_UNITS,
            "Shared among the units whose rules each one meets: "
            f"{_animals(rows[several])}, of {self._kinds_in_words(rows[several])}.",
            "If the records can tell the units apart, narrow their `captures_where` rules.",
            "note",
        )
        description = "Model captures that fit several units as the sum of those."
        self.ledger.record_changes("several_units", description, len(rows), several.sum())

    def _in_no_unit(self, rows: pd.DataFrame) -> bool:
        """Return whether any is of a species that is split into units, as if a sex is misspelt."""
        n_units = Counter(self._species)
        split = [name for name, target in self.targets.items() if n_units[target.species] > 1]
        codes = self._with_codes_below(set().union(*(self.codes[name] for name in split)))
        return bool(codes) and bool(_folded(rows["species"]).isin(codes).any())

    def _unlisted_species(self, rows: pd.DataFrame) -> list[str]:
        """Return the species outside the config that the tree says these captures could be."""
        if not self.ancestors or "species" not in rows:
            return []
        named = set().union(*self.codes.values())
        could_be = self._below(set(_folded(rows["species"]))) - self._above(self.ancestors)
        left_out = could_be - self._with_codes_below(named)
        return [code for code in self.context.read(SPECIES_CODES)["code"] if fold(code) in left_out]

    def _drop_others(
        self, rows: pd.DataFrame, others: pd.Series, all_were_caught: bool
    ) -> pd.DataFrame:
        by_name = any(target.by_name for target in self.targets.values())
        if self.settings.unmatched_rows == "stop" and by_name:
            remedy = (
                "Pick each species' captures with `captures_where`, "
                "or set `groom.unmatched_rows: drop`."
            )
            if self.settings.unidentified_captures == "model":
                remedy += (
                    " If an unidentified capture could be one, list it in `groom.other_species`."
                )
            report_rows(
                self.context.problems,
                rows[others],
                lambda row: (
                    f"the species '{row.get('species', '')}' is not in the config, "
                    "or the capture is in none of its units."
                ),
                remedy,
                "unmatched",
            )
        if others.any():
            self.context.warn(
                OTHER_CAPTURES,
                f"The fit leaves out {_animals(rows[others])} of no listed species: "
                f"{self._kinds_in_words(rows[others])}.",
                f"{_SET_ASIDE} If some of them are of a listed species, its deaths are too low. "
                'If a code means "not identified", add it to `groom.unknown_values`.',
                "note" if all_were_caught and not self._in_no_unit(rows[others]) else "warn",
            )
        description = "Drop captures of no listed species."
        return self.ledger.drop(rows, others, "other_species", description)

    def _apply_unidentified_policy(
        self, rows: pd.DataFrame, unidentified: pd.Series, possible: pd.DataFrame
    ) -> pd.DataFrame:
        policy, vague = self.settings.unidentified_captures, rows[unidentified]
        rule = "unidentified_captures"
        if policy == "stop":
            report_rows(
                self.context.problems,
                vague,
                lambda row: (
                    "this capture is not fully identified, and could be of "
                    f"{listing(possible.columns[possible.loc[row.name]], 4, 'or')}."
                ),
                f"Set `groom.{rule}` to model or exclude, "
                "or fill in what is unknown with `groom.assign_unknown`.",
                "ambiguous",
            )
        elif policy == "exclude" and len(vague):
            self.context.warn(
                UNIDENTIFIED_CAPTURES,
                f"Excluded: {_animals(vague)}, of {self._kinds_in_words(vague)}.",
                f"{_SET_ASIDE} The estimated deaths are too low, because they lack these animals.",
            )
        elif len(vague):
            left_out = self._unlisted_species(vague)
            has_one_candidate = (possible.loc[vague.index].sum(axis=1) == 1).any()
            remedy = (
                "This assumes that none of them is from a population that the config leaves out, "
                "and that no population is harder to identify than another."
            )
            if left_out:
                remedy += f" If some are {listing(left_out, 6, 'or')}, the deaths are too high."
            if left_out or has_one_candidate:
                remedy += " List what else they could be under `groom.other_species`."
            self.context.warn(
                UNIDENTIFIED_CAPTURES,
                self._how_counted(vague, possible.loc[vague.index]),
                remedy,
                "warn" if has_one_candidate or left_out else "note",
            )
        if policy != "model":
            description = "Drop captures that are not fully identified."
            return self.ledger.drop(rows, unidentified, rule, description)
        description = (
            "Model captures that are not fully identified as the sum of what they could be."
        )
        self.ledger.record_changes(rule, description, len(rows), len(vague))
        return rows

    def _how_counted(self, vague: pd.DataFrame, possible: pd.DataFrame) -> str:
        """Say what became of unidentified captures. One that has one candidate is not shared."""
        is_shared, sentences = possible.sum(axis=1) > 1, []
        if len(alone := vague[~is_shared]):
            names = list(possible.columns[possible[~is_shared].any()])
            counted_as = f"{names[0]}, since no other listed population fits"
            if len(names) > 1:
                counted_as = f"the only listed population that fits ({listing(names, 4, 'or')})"
            sentences.append(
                f"Counted as {counted_as}: {_animals(alone)}, of {self._kinds_in_words(alone)}."
            )
        if len(shared := vague[is_shared]):
            sentences.append(
                "Shared among the listed populations that fit: "
                f"{_animals(shared)}, of {self._kinds_in_words(shared)}."
            )
        return " ".join(sentences)


def _read_ancestors(context: Context[Any], listed: Mapping[str, set[str]]) -> dict[str, set[str]]:
    """Return the codes above each species code. `listed` are each population's own codes."""
    if not context.has(SPECIES_CODES):
        return {}
    codes = context.read(SPECIES_CODES)
    repeated = codes["code"].map(fold).duplicated()
    report_rows(
        context.problems,
        codes[repeated],
        lambda row: f"the code {row.code} is given again.",
        "Keep one row.",
        "repeated",
    )
    parents = dict(zip(codes["code"].map(fold), codes["parent_code"].map(fold), strict=True))
    ancestors: dict[str, set[str]] = {}
    for code in parents:
        lineage, parent = ancestors.setdefault(code, set()), parents[code]
        # Some trees mark their top as its own parent.
        while parent and parent not in lineage and not parent == code == parents[code]:
            lineage.add(parent)
            parent = parents.get(parent, "")
    report_rows(
        context.problems,
        codes[[fold(code) in ancestors[fold(code)] for code in codes["code"]]],
        lambda row: f"the code {row.code} is above itself.",
        "Correct its `parent_code`, or that of a code above it.",
        "bad_row",
    )
    in_tree = {*parents, *parents.values()}
    orphans = codes[~codes["parent_code"].map(fold).isin(["", *parents])]
    tops = [code for code in in_tree - {""} if not ancestors.get(code)]
    if len(orphans) and len(tops) > 1:
        context.warn(
            UNLISTED_PARENTS,
            f"The tree is in {len(tops)} pieces, and has no row for "
            f"{listing(map(repr, orphans['parent_code'].unique()))}.",
            "Correct a mistyped `parent_code`: "
            "the species below it get no share of the vague codes above. "
            "If it is right, give it a row.",
        )
    if absent := [name for name, its_codes in listed.items() if not its_codes & in_tree]:
        context.problems.add(
            codes["source_file"].iloc[0],
            f"no code here is that of {listing(absent)}, so no vague code could be of it.",
            "Add a row; or give the code in its rule, as `captures_where: {species: CODE}`.",
            "unmatched",
        )
    return ancestors


def _folded(column: pd.Series) -> pd.Series:
    """Fold each distinct value once, since every species looks at every capture."""
    places, values = pd.factorize(column)
    folded = pd.array([fold(value) for value in values.tolist()], "str")
    return pd.Series(folded.take(places, allow_fill=True), column.index)


def _codes_in(conditions: Conditions) -> set[str]:
    """Return the species codes that the conditions name."""
    codes: list[str] = []
    for name, condition in conditions:
        if name == "species" and not isinstance(condition, Between):
            codes += [condition] if isinstance(condition, str) else condition
    return set(map(fold, codes))


def _animals(rows: pd.DataFrame) -> str:
    return count(rows[list(CAPTURES)].sum(axis=None), "capture")
