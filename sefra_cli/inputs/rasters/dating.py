"""The months and years that a density's dated maps apply to, judged over all of its files."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from sefra_cli.core.errors import refusal
from sefra_cli.core.results import CheckSpec
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.rasters.periods import Period, are_annual, fishing_year_of, fit_in_a_year
from sefra_cli.inputs.rasters.slices import Labels, MapFile, Slice

DATED_DRAWS = CheckSpec("dated_draws", "Draws that have different dates")
MAP_PERIOD = CheckSpec("map_period", "A map for part of the year")
MAP_DATE = CheckSpec("map_date", "A map dated outside its months")
MAP_YEARS = CheckSpec("map_years", "Yearly maps with no bounds")

_TIME_LABELS = {"month", "season", "fishing_year", "calendar_year"}
_START_MIDDLE_OR_END = {1, 6, 7, 12}  # the months in which a calendar year's map is dated


def _periods_of(file: MapFile) -> set[Period]:
    periods = {part.period for part in file.stack.slices if part.period}
    # One date adds nothing to a dimension of months, seasons or years.
    is_labelled = _TIME_LABELS & set(file.stack.slices[0].labels)
    return set() if is_labelled and len(periods) == 1 else periods


@dataclass(frozen=True)
class Dating:
    first_month: int  # of the fishing year
    key: str
    log: ReadingLog

    def labelled(self, files: list[MapFile]) -> list[list[Slice]]:
        """Return each file's maps, labelled by period. A map may then come several times."""
        slices = [file.stack.slices for file in files]
        dates = [periods for file in files if (periods := _periods_of(file))]
        # Files that were made from one template all have its date.
        if len(dates) > 1 and len(set().union(*dates)) == 1:
            return slices
        for pool in self._pools(files):
            periods = {period for index in pool for period in _periods_of(files[index])}
            for index in pool:
                if len(periods) > 1:
                    slices[index] = list(self._dated(files[index], periods))
                elif not min(periods).is_instant:
                    self._question_lone_map(files[index], min(periods))
                elif len(dates) > 1:
                    self._question_date(files[index], min(periods))
        return slices

    def _pools(self, files: list[MapFile]) -> Iterator[list[int]]:
        """Yield the indices of files whose dates are read together: all that are set alike."""
        alike: dict[str, list[int]] = {}
        for index, file in enumerate(files):
            if _periods_of(file):
                settings = file.layer.months, file.layer.years, file.layer.bands == "draws"
                alike.setdefault(str(settings), []).append(index)
        for pool in alike.values():
            periods = [_periods_of(files[index]) for index in pool]
            are_draws = files[pool[0]].layer.bands == "draws"
            files_in_month: Counter[int] = Counter()
            for of_file in periods:
                files_in_month.update({month for period in of_file for month in period.months})
            if min(map(len, periods)) > 1 and (are_draws or max(files_in_month.values()) == 1):
                yield from ([index] for index in pool)
            elif not (are_draws and self._are_plain_draws([files[index] for index in pool])):
                yield pool

    def _are_plain_draws(self, files: list[MapFile]) -> bool:
        """Return whether dated draws lack several for each date, and warn if so."""
        draws = Counter(part.period for file in files for part in file.stack.slices)
        if len(draws) == 1 or (len(set(draws.values())) == 1 and min(draws.values()) > 1):
            return False
        self.warn_of_draws(files[0])
        return True

    def warn_of_draws(self, file: MapFile) -> None:
        finding = (
            f"The maps of {file.name} have different dates, and were read as draws of one map."
        )
        remedy = f"If each is for its own months, remove `{self.key}.bands: draws`."
        self.log.warn(self.key, DATED_DRAWS, finding, remedy)

    def _question_lone_map(self, file: MapFile, period: Period) -> None:
        """Question the only map of a year, which applies to the months in the config."""
        months = file.layer.months
        if len(period.months) == 12:
            return
        if months and not set(months) & set(period.months):
            cause = f"this map says that it is for {period}, which is not among its `months`."
            remedy = (
                f"Correct `months` in `{self.key}`. "
                "To use the map for other months too, list them with its own."
            )
            raise refusal(file.path, cause, remedy, "contradiction")
        if not months:
            finding = f"{file.path.name} is a map for {period}, and was used for every month."
            remedy = (
                "Give maps for the other months; "
                f"or, if this one serves, list them all in `{self.key}.months`."
            )
            self.log.warn(self.key, MAP_PERIOD, finding, remedy)

    def _question_date(self, file: MapFile, date: Period) -> None:
        # A map may be dated at the end of its months, which is the start of the next.
        months = file.layer.months
        if months and not set(months) & set(Period(date.first - 1, 2).months):
            finding = f"{file.path.name} is dated {date}, which is not among its `months`."
            remedy = f"Check `months` in `{self.key}.layers`, or correct the date in the file."
            self.log.warn(self.key, MAP_DATE, finding, remedy)

    def _dated(self, file: MapFile, periods: set[Period]) -> Iterator[Slice]:
        is_annual, are_of_one_year = are_annual(periods), fit_in_a_year(periods)
        month = min(periods).month
        if is_annual and month not in _START_MIDDLE_OR_END:
            self.log.warn(
                self.key,
                MAP_YEARS,
                f"The maps of {file.name} are dated in month {month}, "
                "and were read as calendar years.",
                "If their years start in another month, give the dates CF `bounds`, "
                f"or give each of `{self.key}.layers` its `years`.",
            )
        for part in file.stack.slices:
            assert part.period
            if is_annual:
                times: list[Labels] = [{"calendar_year": part.period.year}]
            elif are_of_one_year or part.period.is_yearless:
                times = [_month_labels(part.period)]
            else:
                times = list(self._labels_by_year(part.period))
            yield from (replace(part, labels=part.labels | time) for time in times)

    def _labels_by_year(self, period: Period) -> Iterator[Labels]:
        if 1 < self.first_month == period.month and not period.length % 12:
            first = fishing_year_of(period.first, self.first_month)
            last = fishing_year_of(period.end - 1, self.first_month)
            for year in range(first, last + 1):
                yield {"fishing_year": year}
            return
        for year, numbers in groupby(range(period.first, period.end), lambda number: number // 12):
            months = list(numbers)
            yield {"calendar_year": year} | _month_labels(Period(months[0], len(months)))


def _month_labels(period: Period) -> Labels:
    if period.length == 1:
        return {"month": period.month}
    return {"months": period.months} if period.length < 12 else {}
