"""Question a table whose unused columns would change the answer, or whose positions look misread.

Each test looks at rows from all through the table. It judges a column by its values as well as by
its header.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.config.schema import TableOptions
from sefra_cli.core.phrases import amount, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.numbers import MISSING
from sefra_cli.inputs.text import names_deaths

UNUSED_YEARS = CheckSpec("unused_years", "A column of years that is not used")
UNUSED_COUNTS = CheckSpec("unused_counts", "A column of counts that is not used")
UNUSED_SPECIES = CheckSpec("unused_species", "A column of species that is not used")
UNUSED_HEMISPHERE = CheckSpec("unused_hemisphere", "Positions that may lack their signs")
DEGREES_AND_MINUTES = CheckSpec(
    "degrees_and_minutes", "Positions that look like degrees and minutes"
)
UNUSED_COUNTS_CHECK = CheckSpec("unused_counts", "Counts read as yes or no")
MISSING_VALUE_CODE = CheckSpec("missing_value_code", "A number that looks like a code")


def _words(*words: str) -> re.Pattern[str]:
    return re.compile(rf"(?:^|[^a-z])(?:{'|'.join(words)})s?(?:$|[^a-z])")


_ANIMALS = _words(
    "n|no|nb|nr|num|number|numero|nombre|count|cnt|qty|quantity|total|caught|catch|bycatch|capture",
    "freq|frequency|take|taken|interaction|bird|seabird|animal|individual|ind|turtle|seal|dolphin|shark",
    "dead|death|killed|mortality|mortalitie|alive|live|released|injured",
)
_CAPTURES = _words(
    "caught|bycatch|capture|interaction|dead|death|killed|mortality|mortalitie|alive|live|released|injured|drowned"
)
_NOT_A_COUNT = _words(
    "id|code|sex|age|stage|class|haul|set|tow|trip|event|station|band|tag|sample|specimen|record",
    "row|line|year|month|day|hour|time|season|area|zone|depth|length|weight|mass|kg|cm|mm|hook",
    "vessel|observer|condition|fate|status|type|rate|target|fish|beaufort|wind|float|basket|gear",
)
_UNITS_OF_EFFORT = re.compile(
    r"^(?:(?:n|no|num|number|total)_?(?:of_)?)?(?:sets|tows|hauls|shots)$"
)
_SPECIES = _words("species|specie|sp|spp|taxon|taxa|especie|espece|common_name|scientific_name")
_ANIMAL_NAMES = (
    "albatross|mollymawk|petrel|shearwater|penguin|shag|cormorant|gannet|fulmar|gull|guillemot"
    r"|\bseal\b|sea lion|dolphin|porpoise|whale|turtle|loggerhead|leatherback"
)
_FREQUENCY = _words("freq|frequency|n|num|number|count|nest|clutche|brood|animal|individual")
# Where a row stands for one thing unless a column says otherwise: its subject, and that column.
_MULTIPLIERS = {"hatched": "nests", "history": "count"}
_COUNTED = (
    *("effort", "observed_effort", "captures", "live_captures", "dead_captures"),
    *("count", "catch", "nests", "hatched", "fledged"),
)
_CODES = (99, 999, 9999, 99999, 999999, 32767, 65535)
_FAR_ABOVE = 20
_HEMISPHERE = _words("quad|quadid|quadrant|hemi|hemisphere|hem|ns|ew|n_s|e_w")
_DIRECTION = _words("wind|swell|current|heading|course|bearing|area|zone|region|coast|side|stock")


@dataclass(frozen=True)
class Suspicion:
    check: CheckSpec
    finding: str
    remedy: str
    is_contradiction: bool = False  # the table cannot mean what the config takes it to


@dataclass
class Evidence:
    key: str
    source: TableOptions
    declared: Collection[str]
    rows: pd.DataFrame  # as read
    unused: pd.DataFrame  # the same rows' other columns, as text under their headers
    has_stated_area: bool = False

    def columns(self) -> Iterator[tuple[str, str, pd.Series]]:
        """Each unused column's header, the same as plain words, and the cells that have a value."""
        for header, cells in self.unused.items():
            words = header_key(re.sub("([a-z])([A-Z])", r"\1_\2", str(header)))
            if len(cells := cells[~cells.str.lower().isin(MISSING)]):
                yield str(header), words, cells

    def or_ignore(self, header: str) -> str:
        return f"If it means something else, list {header} in `{self.key}.ignore`."

    @property
    def captures(self) -> pd.Series | None:
        """For a table that counts captures or catch beside its effort."""
        if "capture_id" in self.declared:
            return None
        for names in (["captures"], ["catch"], ["live_captures", "dead_captures"]):
            counts = self.rows.filter(names).select_dtypes("number")
            if len(counts.columns):
                return counts.sum(axis=1)
        return None


def suspicions(evidence: Evidence) -> Iterator[Suspicion]:
    for header, words, cells in evidence.columns():
        counts = _counts_of_animals, _frequencies, _more_captures, _counts_of_effort
        for test in (_years, *counts, _species, _hemisphere):
            if suspicion := test(evidence, header, words, cells):
                yield suspicion
                break
    if suspicion := _degrees_and_minutes(evidence):
        yield suspicion
    yield from _codes_for_missing(evidence)


def _whole_numbers(cells: pd.Series) -> pd.Series | None:
    if not cells.str.fullmatch(r"[0-9]{1,6}(?:[.,]0+)?").all():
        return None
    return cells.str.replace(",", ".").astype("float64")


def _years(evidence: Evidence, header: str, words: str, cells: pd.Series) -> Suspicion | None:
    """A table that is linked on strata, and has no year, matches the effort of every year."""
    key = evidence.key
    is_dated = bool({"year", "fishing_year", "date"} & set(evidence.rows))
    if is_dated or "year" not in evidence.declared or not hasattr(evidence.source, "link_by"):
        return None
    if not cells.str.fullmatch(r"(?:19|20)[0-9]{2}(?:\.0|[-/][0-9]{1,4}\b.*)?").all():
        return None
    return Suspicion(
        UNUSED_YEARS,
        f"`{key}` is linked to the effort of every year, but its column '{header}' looks like "
        "years or dates.",
        f"Name it in `{key}.columns` as year, fishing_year or date. {evidence.or_ignore(header)}",
        is_contradiction=True,
    )


def _counts_of_animals(
    evidence: Evidence, header: str, words: str, cells: pd.Series
) -> Suspicion | None:
    """In a table of captures, whose rows are one animal each unless a column says otherwise."""
    rows, key = evidence.rows, evidence.key
    if "capture_id" not in evidence.declared or (numbers := _whole_numbers(cells)) is None:
        return None
    if names_deaths(words) and "alive" in rows and not _NOT_A_COUNT.search(words):
        alive = rows["alive"][numbers.index]
        is_flag = numbers.max() <= 1 and ((alive + numbers == 1) | alive.isna()).all()
        if is_flag or (numbers == rows.get("count", 1) * (1 - rows["alive"])[numbers.index]).all():
            return None
        return Suspicion(
            UNUSED_COUNTS_CHECK,
            f"The column '{header}' holds numbers of dead animals, which would not be used, and "
            "`alive` is read as yes or no.",
            f"Name both columns in `{key}.columns`, as live_captures and dead_captures. "
            + evidence.or_ignore(header),
            is_contradiction=bool((numbers[alive == 1] > 0).any() or numbers.max() > 1)
            and "count" not in rows,
        )
    is_counted = bool(
        {"count", "captures", "live_captures", "dead_captures"} & set(rows.select_dtypes("number"))
    )
    if is_counted or (numbers == 1).all() or _NOT_A_COUNT.search(words):
        return None
    is_running_number = len(numbers) > 3 and (numbers.diff().dropna() == 1).all()
    frequencies = numbers[numbers > 0].value_counts()
    # Counts of captures are mostly 1, and seldom stop at 2 as a code for sex does.
    looks_counted = len(frequencies) > 2 and frequencies.get(1, 0) >= 0.4 * frequencies.sum()
    if is_running_number or not (looks_counted or (_ANIMALS.search(words) and numbers.max() > 1)):
        return None
    return Suspicion(
        UNUSED_COUNTS,
        f"Each row of `{key}` counts as one animal, but its column '{header}' looks like numbers "
        f"of animals, up to {amount(numbers.max())}.",
        f"If it is, deaths are too low: name it in `{key}.columns.count`. "
        + evidence.or_ignore(header),
    )


def _frequencies(evidence: Evidence, header: str, words: str, cells: pd.Series) -> Suspicion | None:
    declared, key = evidence.declared, evidence.key
    name = next((n for subject, n in _MULTIPLIERS.items() if {subject, n} <= {*declared}), None)
    if name is None or name in evidence.rows or not _FREQUENCY.search(words):
        return None
    numbers = _whole_numbers(cells)
    # The header `nest` may name each nest, and so may `nest_id`.
    is_name = _NOT_A_COUNT.search(words) or (words.startswith("nest") and words != "nests")
    if is_name or numbers is None or numbers.max() <= 1:
        return None
    return Suspicion(
        UNUSED_COUNTS,
        f"Each row of `{key}` counts once, but its column '{header}' looks like the number that "
        f"each stands for, up to {amount(numbers.max())}.",
        f"If it is, name it in `{key}.columns.{name}`. {evidence.or_ignore(header)}",
    )


def _codes_for_missing(evidence: Evidence) -> Iterator[Suspicion]:
    for name, values in evidence.rows.filter(_COUNTED).select_dtypes("number").items():
        code = values.max()
        others = values[values < code]
        if code in _CODES and len(others) >= 5 and code >= _FAR_ABOVE * max(others.max(), 1):
            yield Suspicion(
                MISSING_VALUE_CODE,
                f"In `{evidence.key}`, {name} is {code:.0f} in some rows, and the others go up to "
                f"{amount(others.max())}.",
                f"If that means not known, add `{name}: {{{code:.0f}: ''}}` to "
                f"`{evidence.key}.values`.",
            )


def _more_captures(
    evidence: Evidence, header: str, words: str, cells: pd.Series
) -> Suspicion | None:
    """Beside counts of captures: another count, which is sometimes the greater."""
    rows, key = evidence.rows, evidence.key
    counts = rows.filter(["count", "captures", "live_captures", "dead_captures"]).select_dtypes(
        "number"
    )
    if not len(counts.columns) or not _CAPTURES.search(words) or _NOT_A_COUNT.search(words):
        return None
    if {"count", "captures"} & set(counts) or (numbers := _whole_numbers(cells)) is None:
        return None
    if not (numbers > counts.sum(axis=1)[numbers.index]).any():
        return None
    return Suspicion(
        UNUSED_COUNTS,
        f"The column '{header}' of `{key}` has animals that are not among the captures used.",
        f"If they are of this species, deaths are too low: name it in `{key}.columns` as "
        f"live_captures or captures, or add it with arithmetic. {evidence.or_ignore(header)}",
    )


def _counts_of_effort(
    evidence: Evidence, header: str, words: str, cells: pd.Series
) -> Suspicion | None:
    if getattr(evidence.source, "effort_from", None) != "rows" or not _UNITS_OF_EFFORT.search(
        words
    ):
        return None
    if (numbers := _whole_numbers(cells)) is None or (numbers == 1).all():
        return None
    return Suspicion(
        UNUSED_COUNTS,
        f"Each row of `{evidence.key}` counts as one unit of effort, but its column '{header}' "
        f"goes up to {amount(numbers.max())}.",
        "If that is the row's effort, use it in place of `effort_from: rows`. "
        + evidence.or_ignore(header),
    )


def _species(evidence: Evidence, header: str, words: str, cells: pd.Series) -> Suspicion | None:
    captures, key = evidence.captures, evidence.key
    is_captures_table = "capture_id" in evidence.declared
    if (
        "species" in evidence.rows
        or "target" in words
        or (captures is None and not is_captures_table)
    ):
        return None
    if captures is not None:
        cells = cells[captures[cells.index] > 0]
    names = cells[~cells.str.lower().duplicated()]
    is_named = names.str.contains(_ANIMAL_NAMES, case=False).sum() > max(1, len(names) / 2)
    if len(names) < 2 or not (_SPECIES.search(words) or (is_named and names.str.len().max() < 45)):
        return None
    remedy = (
        f"Name it in `{key}.columns.species`"
        if "species" in evidence.declared
        else f"Keep one with `{key}.where`"
    )
    if captures is not None and "species" not in evidence.declared and "catch" not in evidence.rows:
        remedy = f"Give these captures as `inputs.captures`, with '{header}' as its species"
    return Suspicion(
        UNUSED_SPECIES,
        f"All that `{key}` counts is taken for one species, but its column '{header}' has "
        f"{listing(names, 6)}.",
        f"{remedy}. If all of them are meant, list {header} in `{key}.ignore`.",
    )


def _hemisphere(evidence: Evidence, header: str, words: str, cells: pd.Series) -> Suspicion | None:
    rows, key = evidence.rows, evidence.key
    if "latitude" not in rows or "longitude" not in rows or "quadrant" in evidence.source.columns:
        return None
    codes = set(cells.str.lower().str.replace(r"orth|outh|ast|est|[\s_/-]|\.0$", "", regex=True))
    is_named = bool(_HEMISPHERE.search(words))
    is_unsigned = {
        name: not np.signbit(rows[name].dropna()).any() for name in ("latitude", "longitude")
    }
    if codes <= {"n", "s"} and "s" in codes and is_unsigned["latitude"]:
        remedy = f"Write `latitude: [its header, {header}]` in `{key}.columns`."
    elif codes <= {"e", "w"} and "w" in codes and is_unsigned["longitude"]:
        remedy = f"Write `longitude: [its header, {header}]` in `{key}.columns`."
    elif all(is_unsigned.values()) and (
        (codes <= {"ne", "se", "sw", "nw"} and codes != {"ne"})
        or (is_named and codes <= set("123457") and codes != {"1"})
    ):
        remedy = f"Name it in `{key}.columns.quadrant`, and check the table's `position`."
    else:
        return None
    if _DIRECTION.search(words) and not is_named:
        return None
    return Suspicion(
        UNUSED_HEMISPHERE,
        f"The positions of `{key}` have no sign, and its column '{header}' seems to say that some "
        "are south or west.",
        f"{remedy} {evidence.or_ignore(header)}",
        is_contradiction=is_named,
    )


def _degrees_and_minutes(evidence: Evidence) -> Suspicion | None:
    """Decimal positions seldom run from .00 to .59 and stop, and never across a whole degree."""
    rows = evidence.rows
    if evidence.source.coordinates or not {"latitude", "longitude"} <= set(rows):
        return None
    crosses, full, distinct = False, 0, 0
    for name in ("latitude", "longitude"):
        values = rows[name].dropna().drop_duplicates()
        # A longitude of 190.45 has become −169.55.
        forms = [form.round(7) for form in (values.abs(), values % 360)]
        if not (fitting := [form for form in forms if (form % 1 < 0.6 - 1e-9).all()]):
            return None
        fractions, degrees = (fitting[0] % 1).round(6), np.unique(np.floor(fitting[0]))
        is_full = fractions.min() < 0.1 and fractions.max() >= 0.5 and fractions.nunique() >= 10
        crosses |= bool(is_full and (np.diff(degrees) == 1).any())
        full += is_full
        distinct += len(values)
    # Within one degree, a small study area explains the same pattern.
    if not (crosses or (full == 2 and not evidence.has_stated_area)) or distinct < 25:
        return None
    return Suspicion(
        DEGREES_AND_MINUTES,
        f"Of {distinct:,} latitudes and longitudes in `{evidence.key}`, none has a fraction of .60 "
        "or more. They are read as decimal degrees.",
        f"If 173.45 means 173° 45′, set `{evidence.key}.coordinates: degrees_minutes`. If not, set "
        "it to decimal.",
    )
