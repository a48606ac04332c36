"""Which populations each capture could be of."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.schema import Between, Condition, TableSource, Where, fold
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.columns import CAPTURES
from sefra_cli.grooming.config import Grooming
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.tables import CHANGES, SPECIES_CODES
from sefra_cli.inputs.matching import assign, column_named, meets
from sefra_cli.inputs.rows import blame
from sefra_cli.pipeline.context import Context

SPECIES_CODES_CHECK = CheckSpec("species_codes", "Species codes with a parent that is not listed")
SEVERAL_UNITS = CheckSpec("several_units", "Captures that fit several units")
OTHER_CAPTURES = CheckSpec("other_captures", "Captures of other animals")
MIXED_SPECIES = CheckSpec("mixed_species", "A rule that takes in several species")


def read_ancestors(context: Context[Any], listed: Mapping[str, set[str]]) -> dict[str, set[str]]:
    """For each species code, the codes above it. `listed` are each population's own codes."""
    if not context.has(SPECIES_CODES):
        return {}
    codes = context.read(SPECIES_CODES)
    repeated = codes["code"].map(fold).duplicated()
    blame(
        context.problems,
        codes[repeated],
        lambda row: f"the code {row.code} is given again.",
        "Keep one row.",
    )
    parents = dict(zip(codes["code"].map(fold), codes["parent_code"].map(fold), strict=True))
    ancestors: dict[str, set[str]] = {}
    for code in parents:
        line, above = ancestors.setdefault(code, set()), parents[code]
        # Some trees mark their top as its own parent.
        while above and above not in line and not above == code == parents[code]:
            line.add(above)
            above = parents.get(above, "")
    blame(
        context.problems,
        codes[[fold(code) in ancestors[fold(code)] for code in codes["code"]]],
        lambda row: f"the code {row.code} is above itself.",
        "Correct its `parent_code`, or that of a code above it.",
    )
    in_tree = {*parents, *parents.values()}
    loose = codes[~codes["parent_code"].map(fold).isin(["", *parents])]
    tops = [code for code in in_tree - {""} if not ancestors.get(code)]
    if len(loose) and len(tops) > 1:
        context.warn(
            SPECIES_CODES_CHECK,
            f"The tree is in {len(tops)} pieces, and has no row for "
            f"{listing(map(repr, loose['parent_code'].unique()))}.",
            "Correct a mistyped `parent_code`: the species below it get no share of the vague "
            "codes above. If it is right, give it a row.",
        )
    if absent := [name for name, own in listed.items() if not own & in_tree]:
        context.problems.add(
            codes["source_file"].iloc[0],
            f"no code here is that of {listing(absent)}, so no vague code could be of it.",
            "Add a row; or give the code in its rule, as `captures_where: {species: CODE}`.",
        )
    return ancestors


_SET_ASIDE = "They are in groom/set_aside_captures.parquet."
Conditions = list[tuple[str, Condition]]  # by column


@dataclass(frozen=True)
class Target:
    """A population whose captures are wanted."""

    species: str
    where: Where
    key: str  # of the rule, in the config
    by_name: bool  # the `species` column, if there is one, must also hold the species' name


def _folded(column: pd.Series) -> pd.Series:
    """Each distinct value is folded once, since every species looks at every capture."""
    return column.map({each: fold(each) for each in column.dropna().unique()})


@dataclass
class Identification:
    context: Context[Any]
    source: TableSource
    settings: Grooming
    ledger: Ledger
    targets: Mapping[str, Target]

    def apply(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
        """The captures to use, and for each the list of populations that it could be of."""
        rows = self._assign_unknown(rows)
        self.conditions = {
            name: self._conditions(rows, target) for name, target in self.targets.items()
        }
        self.codes = {name: _codes_in(each) for name, each in self.conditions.items()}
        self.ancestors = read_ancestors(self.context, self.codes)
        found = {name: self._match(rows, name) for name in self.targets}
        certain, possible = (
            pd.DataFrame({name: each[i] for name, each in found.items()}, rows.index)
            for i in (0, 1)
        )
        by_species = (
            certain.T.groupby([target.species for target in self.targets.values()], sort=False)
            .any()
            .T.astype(bool)
        )
        assign(
            rows,
            dict(by_species.items()),
            self.context.problems,
            "species",
            "Narrow their `captures_where` rules.",
        )

        self._warn_of_mixtures(rows, by_species)

        known = certain.any(axis=1)
        unidentified = ~known & possible.any(axis=1)
        rows = self._drop_others(rows, ~known & ~unidentified, bool(by_species.any().all()))
        rows = self._settle_unidentified(rows, unidentified[rows.index], possible)
        self._note_several_units(rows, certain.loc[rows.index].sum(axis=1) > 1)
        chosen = certain.where(known, possible, axis=0).loc[rows.index].to_numpy(bool)
        names = np.array(list(self.targets), dtype=object)
        return rows, pd.Series([list(names[each]) for each in chosen], rows.index, dtype=object)

    def _is_unknown(self, column: pd.Series) -> pd.Series:
        return column.isna() | _folded(column.astype("str")).isin(
            ["", *map(fold, self.settings.unknown_values)]
        )

    def _assign_unknown(self, rows: pd.DataFrame) -> pd.DataFrame:
        changed = pd.Series(False, rows.index)
        for written, value in self.settings.assign_unknown.items():
            name = column_named(written, rows, self.source, f"groom.assign_unknown.{written}")
            if not pd.api.types.is_string_dtype(rows[name]):
                raise refusal(
                    f"groom.assign_unknown.{written}",
                    "this column does not hold text.",
                    "Name one such as sex.",
                )
            unknown = self._is_unknown(rows[name])
            changed |= unknown
            rows = rows.assign(**{name: rows[name].mask(unknown, value)})
            cells = rows[unknown].assign(
                rule="assign_unknown", column=name, old_value=np.nan, new_value=np.nan
            )
            self.context.write(CHANGES, cells)
        if self.settings.assign_unknown:
            given = listing(
                f"{name} as {value}" for name, value in self.settings.assign_unknown.items()
            )
            self.ledger.record(
                "assign_unknown",
                f"Take unknown {given}.",
                rows_in=len(rows),
                rows_changed=changed.sum(),
                rows_out=len(rows),
            )
        return rows

    def _conditions(self, rows: pd.DataFrame, target: Target) -> Conditions:
        conditions = list(target.where.items())
        if target.by_name and "species" in rows:
            conditions.append(("species", target.species))
        elif (
            target.by_name
            and not conditions
            and len({each.species for each in self.targets.values()}) > 1
        ):
            raise refusal(
                self.source.path,
                f"nothing says which captures are of {target.species}.",
                f"Name the column in `inputs.captures.columns.species`, or give `{target.key}`.",
            )
        return [
            (column_named(written, rows, self.source, f"{target.key}.{written}"), condition)
            for written, condition in conditions
        ]

    def _above(self, codes: Iterable[str]) -> set[str]:
        return {each for code in codes for each in self.ancestors.get(code, ())}

    def _below(self, codes: set[str]) -> set[str]:
        return {code for code, above in self.ancestors.items() if above & codes}

    def _listed(self, codes: set[str]) -> set[str]:
        """With those below. A code above another listed one stands only for itself."""
        return codes | self._below(codes - self._above(set().union(*self.codes.values())))

    def _match(self, rows: pd.DataFrame, population: str) -> tuple[pd.Series, pd.Series]:
        """Which captures are of this population, and which could be."""
        target = self.targets[population]
        certain = possible = pd.Series(True, rows.index)
        for name, condition in self.conditions[population]:
            unknown = self._is_unknown(rows[name])
            if isinstance(condition, Between):
                met = meets(rows[~unknown], name, condition, self.source, target.key).reindex(
                    rows.index, fill_value=False
                )
            else:
                met = meets(rows, name, condition, self.source, target.key)
                if name == "species":
                    codes, written = _codes_in([(name, condition)]), _folded(rows[name])
                    met |= written.isin(self._listed(codes))
                    unknown |= written.isin(self._above(codes))
            certain, possible = certain & met, possible & (met | unknown)
        return certain, possible

    def _kinds(self, rows: pd.DataFrame) -> str:
        ruled = {name for each in self.conditions.values() for name, _ in each} | {"species"}
        by = sorted(ruled & set(rows)) or ["source_file"]
        kinds = (
            rows[list(CAPTURES)]
            .sum(axis=1)
            .groupby([rows[name] for name in by], dropna=False, observed=True)
            .sum()
        )
        return listing(
            f"{' '.join(str(each) or '(empty)' for each in np.atleast_1d(kind))} ({n:,.0f})"
            for kind, n in kinds.items()
        )

    def _warn_of_mixtures(self, rows: pd.DataFrame, by_species: pd.DataFrame) -> None:
        """A species' own rule replaces the match by name, which is easy to overlook."""
        if "species" not in rows:
            return
        for species in dict.fromkeys(
            target.species for name, target in self.targets.items() if not self.codes[name]
        ):
            own = rows[by_species[species] & ~self._is_unknown(rows["species"])]
            if _folded(own["species"]).nunique() > 1:
                self.context.warn(
                    MIXED_SPECIES,
                    f"These all count as captures of {species}: {self._kinds(own)}.",
                    f"Add `species` to `species.{species}.captures_where`, with those it means.",
                )

    def _note_several_units(self, rows: pd.DataFrame, several: pd.Series) -> None:
        if not several.any():
            return
        self.context.warn(
            SEVERAL_UNITS,
            "Shared among the units whose rules each one meets: "
            f"{_animals(rows[several])}, of {self._kinds(rows[several])}.",
            "If the records can tell the units apart, narrow their `captures_where` rules.",
            "note",
        )
        self.ledger.record(
            "several_units",
            "Model captures that fit several units as the sum of those.",
            rows_in=len(rows),
            rows_changed=several.sum(),
            rows_out=len(rows),
        )

    def _in_no_unit(self, rows: pd.DataFrame) -> bool:
        """Whether any is of a species that is split into units, as when a sex is misspelt."""
        species = [target.species for target in self.targets.values()]
        split = [name for name, each in self.targets.items() if species.count(each.species) > 1]
        codes = self._listed(set().union(*(self.codes[name] for name in split)))
        return bool(codes) and bool(_folded(rows["species"]).isin(codes).any())

    def _left_out(self, rows: pd.DataFrame) -> list[str]:
        """The unlisted species that the tree says these captures could be."""
        if not self.ancestors or "species" not in rows:
            return []
        named = set().union(*self.codes.values())
        could_be = self._below(set(_folded(rows["species"]))) - self._above(self.ancestors)
        left_out = could_be - self._listed(named)
        return [code for code in self.context.read(SPECIES_CODES)["code"] if fold(code) in left_out]

    def _drop_others(
        self, rows: pd.DataFrame, others: pd.Series, all_were_caught: bool
    ) -> pd.DataFrame:
        if self.settings.unmatched_rows == "stop" and any(
            each.by_name for each in self.targets.values()
        ):
            blame(
                self.context.problems,
                rows[others],
                lambda row: (
                    f"the species '{row.get('species', '')}' is not in the config, or the "
                    "capture is in none of its units."
                ),
                "Pick each species' captures with `captures_where`, or set "
                "`groom.unmatched_rows: drop`.",
            )
        if others.any():
            self.context.warn(
                OTHER_CAPTURES,
                f"{_animals(rows[others])} of no listed species are not used: "
                f"{self._kinds(rows[others])}.",
                f"{_SET_ASIDE} Any that could be of a listed species make its deaths too low.",
                "note" if all_were_caught and not self._in_no_unit(rows[others]) else "warn",
            )
        return self.ledger.drop(
            rows, others, "other_species", "Drop captures of no listed species."
        )

    def _settle_unidentified(
        self, rows: pd.DataFrame, unidentified: pd.Series, possible: pd.DataFrame
    ) -> pd.DataFrame:
        policy, own = self.settings.unidentified_captures, rows[unidentified]
        rule, title = "unidentified_captures", "Unidentified captures"
        if policy == "stop":
            blame(
                self.context.problems,
                own,
                lambda row: (
                    "this capture is not fully identified, and could be of "
                    f"{listing(possible.columns[possible.loc[row.name]], 4, 'or')}."
                ),
                f"Set `groom.{rule}` to model or exclude, or fill in what is unknown with "
                "`groom.assign_unknown`.",
            )
        elif policy == "exclude" and len(own):
            self.context.warn(
                CheckSpec(rule, title),
                f"Excluded: {_animals(own)}, of {self._kinds(own)}.",
                f"{_SET_ASIDE} Deaths are too low by their share.",
            )
        elif len(own):
            left_out = self._left_out(own)
            alone = (possible.loc[own.index].sum(axis=1) == 1).any()
            self.context.warn(
                CheckSpec(rule, title),
                f"Shared among the listed populations that each could be of: {_animals(own)}, of "
                f"{self._kinds(own)}.",
                "This takes it that none is of a population that the config leaves out, and that "
                "no population is harder to identify than another."
                + f" Any of {listing(left_out, 6, 'or')} make deaths too high."
                * bool(left_out),
                "warn" if alone or left_out else "note",
            )
        if policy != "model":
            return self.ledger.drop(
                rows, unidentified, rule, "Drop captures that are not fully identified."
            )
        description = (
            "Model captures that are not fully identified as the sum of what they could be."
        )
        self.ledger.record(
            rule, description, rows_in=len(rows), rows_changed=len(own), rows_out=len(rows)
        )
        return rows


def _codes_in(conditions: Conditions) -> set[str]:
    return {
        fold(code)
        for name, condition in conditions
        if name == "species" and not isinstance(condition, Between)
        for code in ([condition] if isinstance(condition, str) else condition)
    }


def _animals(rows: pd.DataFrame) -> str:
    return count(rows[list(CAPTURES)].sum(axis=None), "capture")
