"""Question a table whose unused columns would change the answer, or whose positions look misread.

Each test looks at a sample of rows. It judges a column by its values as well as by its header.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import amount, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.numbers import is_missing
from sefra_cli.inputs.pieces import Piece
from sefra_cli.inputs.shaping import Request
from sefra_cli.inputs.text import names_deaths

UNUSED_YEARS = CheckSpec("unused_years", "A column of years that is not used")
UNUSED_COUNTS = CheckSpec("unused_counts", "A column of counts that is not used")
UNUSED_SPECIES = CheckSpec("unused_species", "A column of species that is not used")
UNUSED_HEMISPHERE = CheckSpec("unused_hemisphere", "Positions that may lack their signs")
DEGREES_AND_MINUTES = CheckSpec(
    "degrees_and_minutes", "Positions that look like degrees and minutes"
)
COUNTS_AS_FLAGS = CheckSpec("unused_counts", "Counts read as yes or no")
MISSING_VALUE_CODE = CheckSpec("missing_value_code", "A number that looks like a code")

SAMPLE_ROWS = 3000  # of each chunk
_MOST_HELD = 10 * SAMPLE_ROWS


def _any_word(*words: str) -> re.Pattern[str]:
    return re.compile(rf"(?:^|[^a-z])(?:{'|'.join(words)})s?(?:$|[^a-z])")


_ANIMALS = _any_word(
    "n|no|nb|nr|num|number|numero|nombre|count|cnt|qty|quantity|total|caught|catch|bycatch|capture",
    "freq|frequency|take|taken|interaction|bird|seabird|animal|individual|ind|turtle|seal|dolphin|shark",
    "dead|death|killed|mortality|mortalitie|alive|live|released|injured",
)
_CAPTURES = _any_word(
    "caught|bycatch|capture|interaction|dead|death|killed|mortality|mortalitie|alive|live|released|injured|drowned"
)
_NOT_A_COUNT = _any_word(
    "id|code|sex|age|stage|class|haul|set|tow|trip|event|station|band|tag|sample|specimen|record",
    "row|line|year|month|day|hour|time|season|area|zone|depth|length|weight|mass|kg|cm|mm|hook",
    "vessel|observer|condition|fate|status|type|rate|target|fish|beaufort|wind|float|basket|gear",
)
_UNITS_OF_EFFORT = re.compile(
    r"^(?:(?:n|no|num|number|total)_?(?:of_)?)?(?:sets|tows|hauls|shots)$"
)
_SPECIES = _any_word("species|specie|sp|spp|taxon|taxa|especie|espece|common_name|scientific_name")
_ANIMAL_NAMES = (
    "albatross|mollymawk|petrel|shearwater|penguin|shag|cormorant|gannet|fulmar|gull|guillemot"
    r"|\bseal\b|sea lion|dolphin|porpoise|whale|turtle|loggerhead|leatherback"
)
_FREQUENCY = _any_word("freq|frequency|n|num|number|count|nest|clutche|brood|animal|individual")
# Where a row stands for one thing unless a column says otherwise: its subject, and that column.
_MULTIPLIERS = {"hatched": "nests", "history": "count"}
_CAPTURE_COUNTS = ("captures", "live_captures", "dead_captures", "count")
_COUNTED = ("effort", "observed_effort", *_CAPTURE_COUNTS, "catch", "nests", "hatched", "fledged")
_CODES_FOR_MISSING = (99, 999, 9999, 99999, 999999, 32767, 65535)
_FAR_ABOVE = 20  # how many times larger than every other value such a code must be
_HEMISPHERE = _any_word("quad|quadid|quadrant|hemi|hemisphere|hem|ns|ew|n_s|e_w")
_DIRECTION = _any_word(
    "wind|swell|current|heading|course|bearing|area|zone|region|coast|side|stock"
)


@dataclass(frozen=True)
class Suspicion:
    check: CheckSpec
    finding: str
    remedy: str
    is_contradiction: bool = False  # the table cannot mean what the config takes it to


@dataclass(frozen=True)
class UnusedColumn:
    header: str
    words: str  # the header in lower case, with an underscore between words
    cells: pd.Series  # those that have a value

    def whole_numbers(self) -> pd.Series | None:
        if not self.cells.str.fullmatch(r"[0-9]{1,6}(?:[.,]0+)?").all():
            return None
        return self.cells.str.replace(",", ".").astype("float64")


class Sample:
    """Rows from all through one table, kept while it is read and questioned at the end."""

    def __init__(self, request: Request, pieces: Sequence[Piece] = ()) -> None:
        self.request, self.key, self.declared = request, request.key_of_part, request.declared
        # Each part is questioned alone, or the rows of one fleet would hide a fault in another's.
        self.part_of = {piece.name: piece.part for piece in pieces if piece.part}
        self.of_parts = {
            piece.part: Sample(request.of_piece(piece)) for piece in pieces if piece.part
        }
        self.rows = pd.DataFrame()  # typed
        self.unused = pd.DataFrame()  # the same rows' other columns, as text under their headers

    def add(self, chunk: pd.DataFrame, sampled: range, unused: dict[str, pd.Series]) -> None:
        """Keep those of the `sampled` rows that are still in the chunk, with their unused cells."""
        if self.of_parts:
            part = self.part_of[chunk["source_file"].cat.categories[0]]
            self.of_parts[part].add(chunk, sampled, unused)
            return
        self.request.account.add_rows(chunk)
        text = pd.DataFrame(unused, pd.RangeIndex(len(sampled)))
        text.index = pd.Index(sampled, "int64")
        kept = text.index[chunk.index.get_indexer(text.index) >= 0]
        typed = chunk.loc[kept, [name for name in chunk if name in self.request.account.used]]
        self.rows = _appended(self.rows, typed)
        self.unused = _appended(self.unused, text.loc[kept])
        if len(self.rows) > _MOST_HELD:
            self.rows, self.unused = self.rows[::2], self.unused[::2]

    def question(self) -> None:
        """Report each suspicion: a contradiction as a problem, and any other as a warning."""
        for part in self.of_parts.values():
            part.question()
        request = self.request
        for suspicion in _suspicions(self) if len(self.rows) else ():
            finding, remedy = suspicion.finding, suspicion.remedy
            if suspicion.is_contradiction:
                cause = finding[0].lower() + finding[1:]
                where = request.account.files[0] if self.key == request.key else self.key
                request.problems.add(where, cause, remedy, "contradiction")
            else:
                request.log.warn(request.key, suspicion.check, finding, remedy)

    def numeric(self, *names: str) -> pd.DataFrame:
        """Return those of these columns that the table has as numbers."""
        return self.rows.filter(names).select_dtypes("number")

    def or_ignore(self, header: str) -> str:
        return f"If it means something else, list {header} in `{self.key}.ignore`."


def _appended(earlier: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([earlier, rows] if len(earlier) else [rows], ignore_index=True)


def _suspicions(sample: Sample) -> Iterator[Suspicion]:
    of_counts = _counts_of_animals, _frequencies, _more_captures, _counts_of_effort
    for header, cells in sample.unused.fillna("").astype("str").items():
        words = header_key(re.sub("([a-z])([A-Z])", r"\1_\2", str(header)))
        column = UnusedColumn(str(header), words, cells[~is_missing(cells)])
        if column.cells.empty:
            continue
        for test in (_years, *of_counts, _species, _hemisphere):
            if suspicion := test(sample, column):
                yield suspicion
                break
    if suspicion := _degrees_and_minutes(sample):
        yield suspicion
    yield from _codes_for_missing(sample)


def _years(sample: Sample, column: UnusedColumn) -> Suspicion | None:
    """Find the years of a table that, without them, is linked to the effort of every year."""
    key, header = sample.key, column.header
    is_dated = bool({"year", "fishing_year", "date"} & set(sample.rows))
    if is_dated or "year" not in sample.declared or not sample.request.is_linked_to_effort:
        return None
    if not column.cells.str.fullmatch(r"(?:19|20)[0-9]{2}(?:\.0|[-/][0-9]{1,4}\b.*)?").all():
        return None
    return Suspicion(
        UNUSED_YEARS,
        f"`{key}` is linked to the effort of every year, "
        f"but its column '{header}' looks like years or dates.",
        f"Name it in `{key}.columns` as year, fishing_year or date. {sample.or_ignore(header)}",
        is_contradiction=True,
    )


def _counts_of_animals(sample: Sample, column: UnusedColumn) -> Suspicion | None:
    """Find counts in a table of captures, whose rows are otherwise one animal each."""
    key, header, words = sample.key, column.header, column.words
    if "capture_id" not in sample.declared or _NOT_A_COUNT.search(words):
        return None
    numbers = column.whole_numbers()
    if numbers is None:
        return None
    if names_deaths(words) and "alive" in sample.rows:
        return _counts_of_dead(sample, header, numbers)
    if len(sample.numeric(*_CAPTURE_COUNTS).columns) or (numbers == 1).all():
        return None
    is_running_number = len(numbers) > 3 and (numbers.diff().dropna() == 1).all()
    frequencies = numbers[numbers > 0].value_counts()
    # Counts of captures are mostly 1, and seldom stop at 2 as a code for sex does.
    looks_counted = len(frequencies) > 2 and frequencies.get(1, 0) >= 0.4 * frequencies.sum()
    if is_running_number or not (looks_counted or (_ANIMALS.search(words) and numbers.max() > 1)):
        return None
    return Suspicion(
        UNUSED_COUNTS,
        f"Each row of `{key}` counts as one animal, "
        f"but its column '{header}' looks like numbers of animals, up to {amount(numbers.max())}.",
        f"If it is, deaths are too low: name it in `{key}.columns.count`. "
        + sample.or_ignore(header),
    )


def _counts_of_dead(sample: Sample, header: str, dead: pd.Series) -> Suspicion | None:
    """Find numbers of dead animals that say more than the flag `alive` does."""
    rows = sample.rows.loc[dead.index]
    alive = rows["alive"]
    is_opposite_flag = dead.max() <= 1 and ((alive + dead == 1) | alive.isna()).all()
    if is_opposite_flag or (dead == rows.get("count", 1) * (1 - alive)).all():
        return None
    would_lose_deaths = bool((dead[alive == 1] > 0).any() or dead.max() > 1)
    return Suspicion(
        COUNTS_AS_FLAGS,
        f"The column '{header}' holds numbers of dead animals, which would not be used, "
        "and `alive` is read as yes or no.",
        f"Name both columns in `{sample.key}.columns`, as live_captures and dead_captures. "
        + sample.or_ignore(header),
        is_contradiction=would_lose_deaths and "count" not in rows,
    )


def _frequencies(sample: Sample, column: UnusedColumn) -> Suspicion | None:
    """Find the number of nests or of animals that each row stands for."""
    key, header, words = sample.key, column.header, column.words
    names = [
        name for subject, name in _MULTIPLIERS.items() if {subject, name} <= {*sample.declared}
    ]
    if not names or names[0] in sample.rows or not _FREQUENCY.search(words):
        return None
    numbers = column.whole_numbers()
    # The header `nest` may name each nest, and so may `nest_id`.
    is_name = _NOT_A_COUNT.search(words) or (words.startswith("nest") and words != "nests")
    if is_name or numbers is None or numbers.max() <= 1:
        return None
    return Suspicion(
        UNUSED_COUNTS,
        f"Each row of `{key}` counts once, but its column '{header}' "
        f"looks like the number that each stands for, up to {amount(numbers.max())}.",
        f"If it is, name it in `{key}.columns.{names[0]}`. {sample.or_ignore(header)}",
    )


def _more_captures(sample: Sample, column: UnusedColumn) -> Suspicion | None:
    """Find a count that is sometimes more than the live and dead captures that are used."""
    key, header, words = sample.key, column.header, column.words
    if not _CAPTURES.search(words) or _NOT_A_COUNT.search(words):
        return None
    counts, numbers = sample.numeric(*_CAPTURE_COUNTS), column.whole_numbers()
    if not len(counts.columns) or {"count", "captures"} & set(counts) or numbers is None:
        return None
    if not (numbers > counts.sum(axis=1)[numbers.index]).any():
        return None
    return Suspicion(
        UNUSED_COUNTS,
        f"The column '{header}' of `{key}` has animals that are not among the captures used.",
        "If they are of this species, deaths are too low: "
        f"name it in `{key}.columns` as live_captures or captures, or add it with arithmetic. "
        + sample.or_ignore(header),
    )


def _counts_of_effort(sample: Sample, column: UnusedColumn) -> Suspicion | None:
    if sample.request.effort_from != "rows" or not _UNITS_OF_EFFORT.search(column.words):
        return None
    numbers = column.whole_numbers()
    if numbers is None or (numbers == 1).all():
        return None
    return Suspicion(
        UNUSED_COUNTS,
        f"Each row of `{sample.key}` counts as one unit of effort, "
        f"but its column '{column.header}' goes up to {amount(numbers.max())}.",
        "If that is the row's effort, use it in place of `effort_from: rows`. "
        + sample.or_ignore(column.header),
    )


def _species(sample: Sample, column: UnusedColumn) -> Suspicion | None:
    """Find several species among captures or catch that are all taken for one."""
    key, header, cells = sample.key, column.header, column.cells
    if "species" in sample.rows or "target" in column.words:
        return None
    is_captures_table = "capture_id" in sample.declared
    if not is_captures_table:
        caught = _caught_beside_effort(sample)
        if caught is None:
            return None
        cells = cells[caught[cells.index] > 0]
    names = cells[~cells.str.lower().duplicated()]
    n_animals = names.str.contains(_ANIMAL_NAMES, case=False).sum()
    are_animals = n_animals > max(1, len(names) / 2) and names.str.len().max() < 45
    if len(names) < 2 or not (_SPECIES.search(column.words) or are_animals):
        return None
    if "species" in sample.declared:
        remedy = f"Name it in `{key}.columns.species`"
    elif is_captures_table or "catch" in sample.rows:
        remedy = f"Keep one with `{key}.where`"
    else:
        remedy = f"Give these captures as `inputs.captures`, with '{header}' as its species"
    return Suspicion(
        UNUSED_SPECIES,
        f"All that `{key}` counts is taken for one species, "
        f"but its column '{header}' has {listing(names, 6)}.",
        f"{remedy}. If all of them are meant, list {header} in `{key}.ignore`.",
    )


def _caught_beside_effort(sample: Sample) -> pd.Series | None:
    for names in (["captures"], ["catch"], ["live_captures", "dead_captures"]):
        counts = sample.numeric(*names)
        if len(counts.columns):
            return counts.sum(axis=1)
    return None


def _hemisphere(sample: Sample, column: UnusedColumn) -> Suspicion | None:
    """Find the hemispheres of positions that have no sign."""
    rows, key, header = sample.rows, sample.key, column.header
    if not {"latitude", "longitude"} <= set(rows) or "quadrant" in sample.request.source.columns:
        return None
    is_named = bool(_HEMISPHERE.search(column.words))
    if _DIRECTION.search(column.words) and not is_named:
        return None
    cells = column.cells.str.lower()
    codes = set(cells.str.replace(r"orth|outh|ast|est|[\s_/-]|\.0$", "", regex=True))
    all_north = not np.signbit(rows["latitude"].dropna()).any()
    all_east = not np.signbit(rows["longitude"].dropna()).any()
    are_letters = codes <= {"ne", "se", "sw", "nw"} and codes != {"ne"}
    are_numbers = is_named and codes <= set("123457") and codes != {"1"}
    if codes <= {"n", "s"} and "s" in codes and all_north:
        remedy = f"Write `latitude: [its header, {header}]` in `{key}.columns`."
    elif codes <= {"e", "w"} and "w" in codes and all_east:
        remedy = f"Write `longitude: [its header, {header}]` in `{key}.columns`."
    elif all_north and all_east and (are_letters or are_numbers):
        remedy = f"Name it in `{key}.columns.quadrant`, and check the table's `position`."
    else:
        return None
    return Suspicion(
        UNUSED_HEMISPHERE,
        f"The positions of `{key}` have no sign, "
        f"and its column '{header}' seems to say that some are south or west.",
        f"{remedy} {sample.or_ignore(header)}",
        is_contradiction=is_named,
    )


def _degrees_and_minutes(sample: Sample) -> Suspicion | None:
    """Find positions whose fractions run from .00 to .59 and stop, as minutes do."""
    rows, key = sample.rows, sample.key
    if sample.request.source.coordinates or not {"latitude", "longitude"} <= set(rows):
        return None
    crosses_a_degree, both_are_full, n_distinct = False, True, 0
    for name in ("latitude", "longitude"):
        values = rows[name].dropna().drop_duplicates()
        # A longitude of 190.45 has become −169.55.
        forms = [form.round(7) for form in (values.abs(), values % 360)]
        fitting = [form for form in forms if (form % 1 < 0.6 - 1e-9).all()]
        if not fitting:
            return None
        fractions, degrees = (fitting[0] % 1).round(6), np.unique(np.floor(fitting[0]))
        is_full = fractions.min() < 0.1 and fractions.max() >= 0.5 and fractions.nunique() >= 10
        crosses_a_degree |= bool(is_full and (np.diff(degrees) == 1).any())
        both_are_full &= bool(is_full)
        n_distinct += len(values)
    # Within one degree, a small study area explains the same pattern.
    is_unexplained = both_are_full and not sample.request.log.has_stated_area
    if not (crosses_a_degree or is_unexplained) or n_distinct < 25:
        return None
    return Suspicion(
        DEGREES_AND_MINUTES,
        f"Of {n_distinct:,} latitudes and longitudes in `{key}`, "
        "none has a fraction of .60 or more. They are read as decimal degrees.",
        f"If 173.45 means 173° 45′, set `{key}.coordinates: degrees_minutes`. "
        "If not, set it to decimal.",
    )


def _codes_for_missing(sample: Sample) -> Iterator[Suspicion]:
    for name, values in sample.numeric(*_COUNTED).items():
        largest = values.max()
        others = values[values < largest]
        is_far_above = len(others) >= 5 and largest >= _FAR_ABOVE * max(others.max(), 1)
        if largest in _CODES_FOR_MISSING and is_far_above:
            yield Suspicion(
                MISSING_VALUE_CODE,
                f"In `{sample.key}`, {name} is {largest:.0f} in some rows, "
                f"and the others go up to {amount(others.max())}.",
                "If that means not known, "
                f"add `{name}: {{{largest:.0f}: ''}}` to `{sample.key}.values`.",
            )
