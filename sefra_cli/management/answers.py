"""The limits and recovery in words, from `risk/limits` and `risk/recovery`."""

from collections.abc import Collection, Mapping

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import count, listing, number, percent, probability
from sefra_cli.core.results import Answer
from sefra_cli.management.config import LimitKeys, Recovery
from sefra_cli.management.tables import CURRENT, NO_DEATHS, RATIO_OF
from sefra_cli.stats.summaries import as_values, estimate, median_and_bounds, row_of, rows_of

# With more species than this, an answer has one row for each, and the report has the rest.
MOST_IN_FULL = 4
CASE = ["species", "population_unit", "scenario"]
Labels = Mapping[str, str]  # of species, by name


def limit_titles(settings: LimitKeys) -> dict[str, str]:
    """Return the title of each limit that the config asks for."""
    titles = {"pbr": "PBR", "tenth_of_pbr": "10% of PBR"} if settings.pbr else {}
    if settings.modified_pbr:
        titles["modified_pbr"] = "modified PBR"
    if share := settings.share_of_abundance:
        titles["share_of_abundance"] = f"{100 * share:g}% of abundance"
    return titles


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def population_name(labels: Labels, species: str, unit: str) -> str:
    return labels[species] if unit == ALL else f"{labels[species]} ({unit.rpartition('/')[2]})"


def _names(labels: Labels, rows: pd.DataFrame) -> list[str]:
    pairs = dict.fromkeys(zip(rows["species"], rows["population_unit"], strict=True))
    return [population_name(labels, *pair) for pair in pairs]


def _row_title(labels: Labels, species: str, unit: str, scenario: str) -> str:
    name = capitalised(population_name(labels, species, unit))
    if scenario == CURRENT:
        return name
    scenario = "with no deaths" if scenario == NO_DEATHS else scenario
    return scenario if len(labels) == 1 and unit == ALL else f"{name}: {scenario}"


def in_answer(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that an answer has room for."""
    is_current = table["scenario"] == CURRENT
    is_whole = table["population_unit"] == ALL
    # A species is not projected as a whole if only some of its units have a depletion.
    is_whole |= ~table["species"].isin(table["species"][is_whole])
    is_brief = table["species"].nunique() > MOST_IN_FULL
    return table[is_current & is_whole if is_brief else is_current | is_whole]


def _ranked(table: pd.DataFrame, key: pd.Series) -> pd.DataFrame:
    """Return many species in the order of `key`, which has a value for some rows of each."""
    if table["species"].nunique() <= MOST_IN_FULL:
        return table
    least = key.groupby(table["species"]).min()
    return table.sort_values("species", key=lambda names: names.map(least), kind="stable")


def limit_cells(
    table: pd.DataFrame, settings: LimitKeys, labels: Labels
) -> tuple[list[str], list[list[str]]]:
    """Return a header, and a row for each population and scenario."""
    titles, rows = limit_titles(settings), []
    by_case = {key: part.set_index("quantity") for key, part in table.groupby(CASE, sort=False)}
    for (species, unit, scenario), results in by_case.items():
        cells = [_row_title(labels, species, unit, scenario), estimate(results.loc["deaths"])]
        for name in titles:
            limit = by_case[species, unit, CURRENT].loc[name, "q50"]
            ratio = results.loc[RATIO_OF[name]]
            doubt = ", few records" if ratio["few_records"] else ""
            cells.append(f"{number(limit, 3)} ({probability(ratio['p_exceeds_1'])}{doubt})")
        rows.append(cells)
    return ["Population", "Deaths a year", *map(capitalised, titles.values())], rows


def limits_caption(period: str, deaths: str) -> str:
    return (
        f"{capitalised(deaths)} in {period}: median (95% credible interval). Each limit is in "
        "animals a year, and in brackets is the probability that the deaths exceed it."
    )


def _those_over(ratios: pd.DataFrame, labels: Labels) -> str:
    """Count the species and units whose ratio is probably above 1, and name the highest."""
    is_whole, phrases = ratios["population_unit"] == ALL, []
    for rows, noun, most in ((ratios[is_whole], "species", 12), (ratios[~is_whole], "units", 2)):
        over = rows[rows["p_exceeds_1"] > 0.5].sort_values("q50", ascending=False)
        names = f": {listing(_names(labels, over), most)}" if len(over) else ""
        if len(rows):
            phrases.append(f"for {len(over) or 'none'} of {len(rows)} {noun}{names}")
    return "; and ".join(phrases)


def limits_answer(
    table: pd.DataFrame, settings: LimitKeys, labels: Labels, period: str, deaths: str
) -> Answer:
    """Return the answer. `deaths` says in words what is set against the limits."""
    titles, current, sentences = limit_titles(settings), rows_of(table, scenario=CURRENT), []
    for name, title in titles.items():
        ratios = rows_of(current, quantity=RATIO_OF[name])
        if len(ratios) == 1:
            limit, ratio = row_of(current, quantity=name)["q50"], ratios.iloc[0]
            sentences.append(
                f"The probability that {deaths} exceeded {title}, which is {number(limit, 3)} "
                f"{labels[ratio['species']]} a year, is {probability(ratio['p_exceeds_1'])}."
            )
        else:
            over = _those_over(ratios, labels)
            sentences.append(
                f"{capitalised(deaths)} were more likely than not above {title} {over}."
            )
    sentences = [f"In {period}, {sentences[0][0].lower()}{' '.join(sentences)[1:]}"]
    if doubted := _names(labels, table[table["few_records"] == 1]):
        sentences.append(
            f"For {listing(doubted)}, the observer records are too few to rule out deaths above a "
            'limit. The probabilities marked "few records" depend on a prior or on other '
            "fisheries."
        )
    meaning = "PBR is the potential biological removal. " if settings.least_recovery_factor else ""
    sentences.append(
        f"{meaning}Such limits are meant for all deaths that people cause, and only these "
        "fisheries are counted here. This is a comparison of numbers, and not a legal finding."
    )
    first_ratio = rows_of(current, quantity=RATIO_OF[next(iter(titles))], population_unit=ALL)
    shown = in_answer(_ranked(table, -first_ratio["q50"]))
    header, rows = limit_cells(shown, settings, labels)
    return Answer(
        subject="Limits on deaths",
        sentences=sentences,
        caption=limits_caption(period, deaths),
        header=header,
        rows=rows,
        values=as_values(shown),
    )


def _share_with_interval(row: pd.Series) -> str:
    # A report may show only two figures of the loss from carrying capacity.
    decimals = 1 if row["q2_5"] >= 0.9 else 0
    median, lower, upper = median_and_bounds(row, lambda share: percent(share, decimals))
    return median if lower == upper else f"{median} ({lower}–{upper})"


def recovery_cells(
    table: pd.DataFrame, settings: Recovery, labels: Labels
) -> tuple[list[str], list[list[str]]]:
    """Return a header, and a row for each population and scenario."""
    starts, ends = (rows_of(table, year=year).iterrows() for year in (0, settings.years))
    rows = [
        [
            _row_title(labels, *end[CASE]),
            *map(_share_with_interval, (start, end)),
            probability(end["p_at_goal"]),
        ]
        for (_, start), (_, end) in zip(starts, ends, strict=True)
    ]
    later = f"In {count(settings.years, 'year')}"
    return ["Population", "Now", later, f"P(at least {100 * settings.goal:g}%)"], rows


RECOVERY_CAPTION = (
    "The population as a share of its carrying capacity: median (95% credible interval)."
)


def recovery_answer(
    table: pd.DataFrame, settings: Recovery, labels: Labels, doubted: Collection[str] = ()
) -> Answer:
    """Return the answer. The records of the `doubted` species are too few to rely on."""
    ends = rows_of(table, year=settings.years)
    current, unfished = (rows_of(ends, scenario=name) for name in (CURRENT, NO_DEATHS))
    goal = (
        f"at {100 * settings.goal:g}% of carrying capacity or more "
        f"in {count(settings.years, 'year')}"
    )
    if len(current) == 1:
        finding = (
            f"the probability that {_names(labels, current)[0]} are {goal} is "
            f"{probability(current['p_at_goal'].iloc[0])}. "
            f"With no deaths it is {probability(unfished['p_at_goal'].iloc[0])}."
        )
    else:
        short = _names(labels, current[current["p_at_goal"] < 0.5].sort_values("p_at_goal"))
        verdict = f"under 50% for {listing(short, 12)}" if short else "50% or more for each one"
        finding = f"the probability that a population is {goal} is {verdict}."
    sentences = [
        f"If these fisheries go on killing the same share of the animals, {finding}",
        "The projection starts from the prior for depletion, which no record tests. It has no "
        "other threat, and no good or bad years. So it is too optimistic for a population that "
        "is falling for another reason.",
    ]
    projected = set(table["species"])
    if leaning := [labels[name] for name in doubted if name in projected]:
        sentences.append(
            f"For {listing(leaning, 6)}, the observer records are few, so the deaths depend on a "
            "prior or on other fisheries."
        )
    if lacking := [label for name, label in labels.items() if name not in projected]:
        sentences.append(f"There is no projection for {listing(lacking, 6)}.")
    shown = in_answer(_ranked(table, current["q50"]))
    header, rows = recovery_cells(shown, settings, labels)
    return Answer(
        subject="Recovery",
        sentences=sentences,
        caption=RECOVERY_CAPTION,
        header=header,
        rows=rows,
        values=as_values(rows_of(shown, year=settings.years)),
    )
