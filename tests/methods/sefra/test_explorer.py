"""What `report/explore.html` holds, and what a reader can do with it in a browser."""

import base64
import json
import re

import numpy as np
import pandas as pd
import pytest
import yaml

from sefra_cli.core.phrases import number, probability
from sefra_cli.stats.summaries import estimate, row_of
from tests.maps.fishery import FRAME, SLOPE, YEARS, caught, events_on, spatial_project
from tests.reporting.browsing import HOSTILE, open_alone, started_browser
from tests.reporting.recoveries import QUICK, without_figures
from tests.support import EFFORT

SIZE = 0.25
PACKING = 2e-3  # a result is a ratio of values that are each kept to within 0.05%


def fleet(n=3000):
    """Events across 180°. Positions to 0.05° put a third of them on the edge of a cell."""
    events = events_on(FRAME, n, np.random.default_rng(1), margin=0)
    events["longitude"] = (np.floor(events["longitude"] * 20) / 20).round(2)
    events["latitude"] = (np.ceil(events["latitude"] * 20) / 20).round(2)
    return events


def run_of(folder, events, settings, maps=None):
    captures = [
        caught(events, (events["event_id"] % 25 == 0) * 1, name) for name in maps or ["seal"]
    ]
    project = spatial_project(folder, events, pd.concat(captures), maps)
    project.set({"maps.cell_degrees": SIZE, "risk.deaths": "expected"} | settings)
    with pytest.MonkeyPatch.context() as patch:
        without_figures(patch)
        project.run(None)
    return project


def data_in(project):
    text = (project.run_dir / "report/explore.html").read_text("utf-8")
    return json.loads(re.search('<script id="data"[^>]*>(.*?)</script>', text)[1])


def entries_in(data):
    """The first species' entries, with the column and row of each in `FRAME`."""
    grid = data["map"]
    table = pd.DataFrame(
        {
            key: np.frombuffer(base64.b64decode(grid[key]), "<i4")
            for key in ("cell", "group", "period")
        }
    )
    codes = np.frombuffer(base64.b64decode(data["species"][0]["cells"]), "<u2").astype(float)
    return table.assign(
        deaths=np.exp((codes - data["codes"]["one"]) * data["codes"]["step"]) * (codes > 0),
        column=table["cell"] % grid["columns"] + round((grid["west"] % 360 - 179) / SIZE),
        row=table["cell"] // grid["columns"] + round((-43 - grid["north"]) / SIZE),
    )


def with_cells(events):
    return events.assign(
        column=((events["longitude"] - 179) % 360 / SIZE + 1e-6).astype(int),
        row=((-43 - events["latitude"]) / SIZE + 1e-6).astype(int),
    )


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    """One vessel has the first column to itself, and the nets of the second. POT is thin."""
    events = with_cells(fleet())
    is_net = events["fishery_group"] == "NET"
    events.loc[(events["column"] == 0) | is_net & (events["column"] == 1), "vessel"] = "TOROA"
    pots = events.query("column == 5 and row == 1 and fishing_year == '2016/17'")
    events.loc[pots.drop_duplicates("vessel").index[:4], "fishery_group"] = "POT"
    folder, settings = tmp_path_factory.mktemp("private"), QUICK | {"risk.modified_pbr": {}}
    return run_of(folder, events.drop(columns=["column", "row"]), settings), events


def test_the_page_says_that_its_risk_is_not_against_pbr(private):
    assert 'id="other-limits"' in (private[0].run_dir / "report/explore.html").read_text("utf-8")


def test_the_file_holds_no_entry_of_few_vessels_and_no_thin_stratum(private):
    project, events = private
    data = data_in(project)
    entries, groups = entries_in(data).query("deaths > 0"), ["NET", "POT", "TRAWL"]
    assert len(entries) > 50 and entries["column"].min() == 1
    assert data["map"]["west"] == 179.25  # the frame does not give the withheld cells away
    assert groups.index("POT") not in set(entries["group"])
    for (column, row, period), shown in entries.groupby(["column", "row", "period"]):
        years = [YEARS[year] for year in data["map"]["periods"][period]]
        there = events[(events["column"] == column) & (events["row"] == row)]
        there = there[there["fishing_year"].isin(years)]
        group = there["fishery_group"].map(groups.index)
        part = group.where(group.isin(shown["group"]), -1)
        vessels = there.groupby(part)["vessel"].nunique()
        assert (vessels >= 3).all()  # and so has the rest of the cell, whether shown or not
        assert -1 not in set(shown["group"]) or "POT" not in set(there["fishery_group"])
    two_figures = [float(f"{value:.1e}") for value in entries["deaths"]]
    assert entries["deaths"].to_numpy() == pytest.approx(two_figures, rel=6e-4)

    pots = project.table("predict/summary").query("fishery_group == 'POT' and period == '2016/17'")
    means = pots.set_index("quantity")["mean"]
    assert data["species"][0]["thin"] == [5]
    assert data["species"][0]["means"][5] == pytest.approx(means["deaths"], rel=1e-5)
    assert means["deaths"] != pytest.approx(means["expected_deaths"], rel=1e-3)
    assert "TOROA" not in json.dumps(data)


@pytest.fixture(scope="module")
def browser():
    with started_browser() as browser:
        yield browser


@pytest.fixture(scope="module")
def public(tmp_path_factory):
    """Two species. The seal's numbers differ between years, and its risk is near 1."""
    settings = {
        "maps.min_vessels": 0,
        "species.seal.population": {"path": "population.csv"},
        "risk.phi_sensitivities": [0.2],
        "sampler.draws": 500,
    }
    maps = {"seal": SLOPE, "tern": SLOPE[::-1]}
    return run_of(tmp_path_factory.mktemp("public"), fleet(), settings | {"risk.phi": 0.12}, maps)


@pytest.fixture
def explore(browser, tmp_path):
    """Opens a run's explorer. Any error, and any request, fails the test at its end."""
    opened = []

    def open_page(project):
        opened.append(open_alone(browser, project.run_dir / "report/explore.html", tmp_path))
        return opened[-1][0]

    yield open_page
    for page, faults in opened:
        page.close()
        assert faults == []


def results(page):
    rows = page.locator("#results tbody tr").all()
    return [row.locator("td").all_inner_texts() for row in rows]


def pixel_of(page, longitude, latitude):
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map .nsewdrag").bounding_box()
    (west, east), (south, north) = ranges(page)
    across, down = (longitude - west) / (east - west), (north - latitude) / (north - south)
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def ranges(page):
    return page.evaluate("['xaxis', 'yaxis'].map(axis => byId('map').layout[axis].range)")


def click_cell(page, longitude, latitude):
    before = page.evaluate("view.closed.size")
    page.mouse.move(*pixel_of(page, longitude, latitude))
    page.locator("#map .hovertext").wait_for()
    page.mouse.click(*pixel_of(page, longitude, latitude))
    page.wait_for_function(f"() => view.closed.size != {before}")


def assert_agrees(page, deaths, risk, closed=False, rel=PACKING, fishery="ALL"):
    shares = "sharesClosed(view)" if closed else "null"
    found = page.evaluate(f"({{...outcome(view, {fishery}, {shares}), riskDraws: null}})")
    assert found["mean"] == pytest.approx(deaths["mean"], rel=rel)
    for name, row in (("deaths", deaths), ("risk", risk)):
        summary = [found[name][key] for key in ("lower", "median", "upper")]
        assert summary == pytest.approx(list(row[["q2_5", "q50", "q97_5"]]), rel=rel)
    assert found["pExceeds1"] == pytest.approx(risk["p_exceeds_1"], abs=5 * rel)


def scenario_of(page, project):
    """Save the closure, and run the lines that the page gives."""
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(project.folder / download.value.suggested_filename)
    project.set(yaml.safe_load(page.inner_text("#scenario")))
    project.run("risk")
    table = project.table("risk/scenarios").query("scenario == 'marked_cells'")
    return [row_of(table, species="seal", quantity=name) for name in ("deaths", "risk")]


@pytest.mark.slow
def test_each_choice_gives_the_numbers_of_the_run(explore, public):
    page, summary = explore(public), public.table("risk/summary")

    def rows(species, group, period, phi):
        table = summary[summary["phi"].isna() | (summary["phi"] == phi)]
        labels = {"species": species, "fishery_group": group, "period": period}
        return [row_of(table, quantity=name, **labels) for name in ("deaths", "risk")]

    deaths, risk = rows("seal", "ALL", "current", 0.12)
    assert 0.05 < risk["p_exceeds_1"] < 0.95
    assert_agrees(page, deaths, risk)
    assert results(page)[0][:4] == [
        "All fisheries",
        estimate(deaths),
        number(deaths["mean"]),
        estimate(risk),
    ]
    assert "hold 100% of" in page.inner_text("#share")

    page.select_option("#species", label="Tern")
    page.select_option("#fishery", label="NET")
    page.select_option("#last", label="2014/15")  # which brings the first year with it
    page.fill("#phi", "0.2")
    assert_agrees(page, *rows("tern", "NET", "2014/15", 0.2), fishery="view.fishery")
    assert "Tern, 2014/15, phi 0.2" in page.inner_text("#results caption")
    assert results(page)[1][4] == probability(rows("tern", "ALL", "2014/15", 0.2)[1]["p_exceeds_1"])
    page.fill("#phi", "7")
    assert "still uses 0.2" in page.inner_text("#bad-phi")
    page.click("#reset")
    assert_agrees(page, *rows("tern", "ALL", "current", 0.12))


@pytest.mark.slow
@pytest.mark.parametrize("fishery", ["All fisheries", "NET"])
def test_clicked_cells_agree_with_their_scenario(explore, public, fishery):
    page = explore(public)
    page.select_option("#fishery", label=fishery)
    before = results(page)
    for place in [(179.125, -43.125), (179.875, -43.625), (180.125, -43.625), (179.375, -43.375)]:
        click_cell(page, *place)
    click_cell(page, 179.375, -43.375)  # opens it again
    assert results(page)[1][0] == "with 3 cells closed"
    deaths, risk = scenario_of(page, public)
    assert deaths["mean"] < 0.97 * float(before[-1][2])
    assert_agrees(page, deaths, risk, closed=True)
    assert results(page)[-1][2] == number(deaths["mean"])
    saved = json.loads((public.folder / "closure.geojson").read_text())["features"]
    assert [each["geometry"]["coordinates"][0][0][0] for each in saved] == [179, 179.75, -180]
    assert {each["properties"]["data"] for each in saved} == {"simulated"}
    page.click("#open-all")
    assert results(page) == before


@pytest.mark.slow
def test_private_cells_agree_to_their_rounding_and_say_their_share(explore, private):
    project, _ = private
    page, entries = explore(project), entries_in(data_in(project))
    total = row_of(
        project.table("risk/summary"), quantity="deaths", fishery_group="ALL", period="current"
    )
    periods = data_in(project)["map"]["periods"]
    in_current = entries["period"].map(lambda period: len(set(periods[period]) - {0}) / 2)
    share = (entries["deaths"] * in_current).sum() / total["mean"]
    stated = re.search(r"hold about (\d+)%", page.inner_text("#share"))
    assert int(stated[1]) == pytest.approx(100 * share, abs=1) and share < 0.8
    for _ in range(3):
        page.click("#close-worst")
    deaths, _ = scenario_of(page, project)
    saved = page.evaluate("outcome(view, ALL).mean - outcome(view, ALL, sharesClosed(view)).mean")
    assert saved == pytest.approx(total["mean"] - deaths["mean"], rel=0.05)


@pytest.mark.slow
def test_hover_and_zoom(explore, public):
    page = explore(public)
    page.select_option("#first", label="2014/15")
    cell = row_of(public.table("risk/cells"), species="seal", longitude=-179.875, latitude=-43.375)
    page.mouse.move(*pixel_of(page, 180.125, -43.375))
    words = f"43.375°S, 179.875°W: {number(cell['expected_deaths'])} deaths a year"
    assert page.locator("#map .hovertext").text_content() == words
    whole = ranges(page)
    page.mouse.move(*pixel_of(page, 179.01, -43.01))
    page.mouse.down()
    page.mouse.move(*pixel_of(page, 179.76, -43.5), steps=4)
    page.mouse.up()
    page.wait_for_function("() => byId('map').layout.xaxis.range[1] < 180")
    page.click("#close-view")
    assert results(page)[1][0] == "with 6 cells closed"
    assert ranges(page)[0][1] < 180  # a closure keeps the zoom
    page.click("#whole-map")
    assert np.array(ranges(page)) == pytest.approx(np.array(whole))


@pytest.mark.slow
def test_the_keyboard_alone_will_do(explore, public):
    page, reached = explore(public), []
    while "map" not in reached and len(reached) < 15:
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.id"))
        if reached[-1] == "fishery":
            page.keyboard.press("ArrowDown")
    assert reached[-7:] == ["species", "fishery", "first", "last", "phi", "reset", "map"]
    assert results(page)[0][0] == "NET"
    for key in ["ArrowUp"] * 4 + ["ArrowLeft"] * 8 + ["ArrowRight", "ArrowDown", "Enter"]:
        page.keyboard.press(key)
    assert re.fullmatch(r"43.375°S, 179.375°E: .* a year, closed", page.inner_text("#cursor"))
    assert results(page)[1][0] == "with 1 cell closed"
    width = np.ptp(ranges(page)[0])
    page.keyboard.press("+")
    assert np.ptp(ranges(page)[0]) == pytest.approx(width / 2)
    page.keyboard.press("Space")
    assert len(results(page)) == 2


@pytest.mark.slow
def test_a_phone_needs_no_sideways_scrolling(explore, public):
    page = explore(public)
    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    page.wait_for_function("() => byId('map').querySelector('svg').clientWidth <= 360")
    click_cell(page, 179.125, -43.125)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#results").bounding_box()["width"] <= 360


@pytest.mark.slow
def test_a_failed_run_says_so_always_and_names_stay_text(explore, project, monkeypatch):
    without_figures(monkeypatch)
    name = '</script><img src="absent.png"><!--'
    effort = EFFORT.replace("NET", HOSTILE) + "2016/17,UNSEEN,9000,1,0,0\n"
    project.write("effort.csv", effort)
    project.set({"title": name, "species.seal.label": name, "limits": [name], "sampler.draws": 20})
    project.run(None)
    page = explore(project)
    page.select_option("#fishery", label=HOSTILE)
    assert results(page)[0][0] == HOSTILE
    assert page.inner_text("h1") == page.inner_text("#species option") == name
    assert page.locator("li", has_text=name).is_visible()
    assert page.locator("main img, main script").count() == 0
    assert page.title().startswith("FAILED: SIMULATED: ")
    assert "cannot rule out a current risk above 1" in page.inner_text("#caution")
    assert "Effort stands in for overlap" in page.inner_text("#answer")
    assert "no positions" in page.inner_text("#no-map")
    page.evaluate("scrollTo(0, document.body.scrollHeight)")
    assert page.evaluate("scrollY") > 0 and page.locator("#standing").bounding_box()["y"] == 0
    assert re.search("FAILED.*Do not use.*Simulated", page.inner_text("#standing"), re.S)
    assert "FAILED" in page.locator("#curve").text_content()
