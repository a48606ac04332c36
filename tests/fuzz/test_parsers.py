"""Any text gives a usable value or a refusal, and soon."""

import contextlib
import math
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

from sefra_cli.config import priors
from sefra_cli.config.schema import TableSource, Where
from sefra_cli.core.errors import InputError, Problems
from sefra_cli.core.years import end_year, label_like, parse_fishing_year
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.coordinates import parse_coordinate
from sefra_cli.inputs.dates import DateReader, parse_clock, parse_month
from sefra_cli.inputs.matching import matches
from sefra_cli.inputs.numbers import NumberReader
from sefra_cli.inputs.text import parse_flag, parse_status
from sefra_cli.methods.catchability.units import UNITS, parse_measure
from sefra_cli.methods.population.config import Histories, Region
from sefra_cli.methods.population.ingest.histories import as_sightings, parse_inp, read_histories
from tests.fuzz.harness import NUMBERS, RANDOM, WORDS, fuzz, taken_or_refused, texts, within


def sightings_of(source, regions, problems):
    log = ReadingLog()
    rows, first_year = read_histories(source, dict.fromkeys(regions, Region()), problems, log)
    return as_sightings(rows, first_year, source, regions, problems, log)


RANGES = [each for each in vars(priors).values() if isinstance(each, priors.Range)]
SOURCE = TableSource.model_construct(path=Path("effort.csv"))
WHERE = TypeAdapter(Where)
ROWS = pd.DataFrame(
    {
        "fishing_year": ["2015/16", "2016/17", "2016/17"],
        "month": [1, 6, 12],
        "date": pd.to_datetime(["2016-01-01", None, "2016-12-31"]).astype("datetime64[ms]"),
        "longitude": [179.5, -179.5, math.nan],
        "observed": [1, 0, 1],
        "effort": [1.5, math.nan, 3],
        "depth": ["10", "", "2.5"],
        "area": pd.Categorical(["north", "²", ""]),
        "source_file": "effort.csv",
        "source_line": [2, 3, 4],
    }
)


@fuzz(200)
@given(RANDOM)
def test_a_rule_picks_rows_or_is_refused(random):
    def word():
        return random.choice(random.choice([WORDS, NUMBERS, ["jan", "yes", "north", "12", "360"]]))

    ends = {end: word() for end in random.sample(["min", "max", "below"], random.randint(0, 3))}
    condition = random.choice([word(), [word(), word()], ends, ends])
    written = {random.choice([*ROWS, word()]): condition}
    as_text = ROWS.astype("str").fillna("")  # as a column is if the method does not declare it
    rows = random.choice([ROWS, ROWS, ROWS[:0], as_text.assign(source_line=2)])
    with contextlib.suppress(ValidationError), taken_or_refused((written, rows.dtypes.iloc[1])):
        picked = matches(rows, WHERE.validate_python(written), SOURCE, "where")
        assert picked.dtype == bool and picked.index.equals(rows.index)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@fuzz(200)
@given(
    texts(*priors.FAMILIES, *"(),[]; −", " T[", *NUMBERS)
    | st.builds(
        "{}({}){}".format,
        st.sampled_from(list(priors.FAMILIES)),
        st.lists(st.sampled_from(NUMBERS), max_size=3).map(",".join),
        st.sampled_from(["", "T[,]", "T[0,1]", "T[1e-320,]", "T[,1e308]"]),
    ),
    st.sampled_from(RANGES),
)
def test_a_prior_reads_back_as_itself(text, allowed):
    with within(10):
        try:
            prior = priors.parse_prior(text, allowed)
        except ValueError as error:
            assert ". " in str(error)  # a cause and a remedy, which Python's own errors lack
            return
    assert priors.parse_prior(str(prior), allowed) == prior


@fuzz(200)
@given(
    texts(*NUMBERS, *" .,e-²", " in ", "speed", "m", "km", "knots", "h", "m2")
    | st.builds("{} {}".format, st.floats(), st.sampled_from(["", "m", "kn", "min", "ha"])),
    st.sampled_from(list(UNITS)),
)
def test_a_gear_measure_reads_back_as_itself(text, dimension):
    try:
        measure = parse_measure(text, dimension)
    except ValueError as error:
        assert ". " in str(error)
        return
    assert isinstance(measure.source, str) or 0 < measure.source * measure.factor < math.inf
    assert parse_measure(str(measure), dimension) == measure


@fuzz(200)
@given(
    texts("2016", "2017", "17", "1000", "2999", "00", *"/-–_. 0٣"),
    st.sampled_from([None, "end", "start"]),
)
@example("1000", "end")
def test_a_fishing_year_reads_back_as_itself(text, year_is):
    if label := parse_fishing_year(text, year_is):
        assert parse_fishing_year(label) == label == label_like(label, end_year(label))


CELL_PARSERS = {
    "latitude": lambda text: parse_coordinate(text, "latitude"),
    "longitude": lambda text: parse_coordinate(text, "longitude"),
    "month": parse_month,
    "flag": parse_flag,
    "status": parse_status,
    "year": parse_fishing_year,
}
COLUMN_PARSERS = {
    "date": lambda cells: DateReader(None).parse(cells),
    "clock": parse_clock,
    "number": lambda cells: NumberReader(None, ",").parse({"a": cells}),
}


@fuzz(8)
@given(st.lists(texts(*"0159.,-+/: °'\"TZSe²٣", "2015", "Mar", "pm", "9" * 20), max_size=40))
def test_any_cells_are_read_or_marked(cells):
    with within(10):
        for parse in CELL_PARSERS.values():
            list(map(parse, [*cells, *WORDS]))
        for parse in COLUMN_PARSERS.values():
            parse(pd.Series([*cells, *WORDS], dtype="str"))


LONG_PARSERS = CELL_PARSERS | {
    **{name: lambda text, p=p: p(pd.Series([text])) for name, p in COLUMN_PARSERS.items()},
    "prior": lambda text: priors.parse_prior(text, priors.REAL),
    "measure": lambda text: parse_measure(text, "length"),
    "inp": lambda text: parse_inp(text, "a.inp", [], Problems()),
}


@pytest.mark.parametrize("name", LONG_PARSERS)
@pytest.mark.parametrize("piece", ["1", " ", "1,", "1.", "a", "/*"])
def test_long_text_does_not_make_a_pattern_backtrack(name, piece):
    with contextlib.suppress(ValueError), taken_or_refused(piece, seconds=2):
        LONG_PARSERS[name](f"1{piece * 40_000},!")


RECORDS = st.builds(
    "{} {};\n".format,
    st.text("0011112.", min_size=3, max_size=4),
    st.sampled_from(["1", "-2", "0", "3 4", "999999999", "1.5", ""]),
)


@fuzz(60)
@given(
    st.lists(RECORDS, max_size=3).map("".join),
    st.just("") | texts("101", "1", "-1", "/*", "*/", *"; \n\r\x1a\0²"),
    st.sampled_from([[], [1], [2, 1], [10**30]]),
    st.sampled_from([".inp", ".csv"]),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_histories_give_sightings_or_are_refused(tmp_path, records, rest, groups, suffix, encoding):
    if suffix == ".csv":
        records = "history,count\n" + records.replace(" ", ",").replace(";", "")
    (path := tmp_path / f"marked{suffix}").write_bytes((records + rest).encode(encoding))
    source, problems = Histories(path=path, first_year="2000/01", groups=groups), Problems()
    with taken_or_refused((records, rest)):
        seen = sightings_of(source, ["a", "b"], problems)
        assert (seen["count"] > 0).all() and seen["region"].notna().all()
        assert all(map(parse_fishing_year, seen["fishing_year"]))


@pytest.mark.parametrize(("name", "text"), [("a.inp", "11 0;"), ("a.csv", "history,count\n11,0")])
def test_histories_of_no_animals_are_refused(tmp_path, name, text):
    (tmp_path / name).write_text(text, "utf-8")
    source, problems = Histories(path=tmp_path / name, first_year="2000"), Problems()
    with pytest.raises(InputError, match="no history has any animals"):
        sightings_of(source, ["a"], problems)
