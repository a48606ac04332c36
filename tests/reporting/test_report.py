import csv
from pathlib import Path

import pytest

import sefra_cli
from tests.reporting.browsing import HOSTILE, open_alone, started_browser
from tests.support import EFFORT, check_named


@pytest.fixture(scope="module")
def browser():
    with started_browser() as browser:
        yield browser


def test_the_report_opens_offline_without_errors(browser, sea_lion, tmp_path):
    page, faults = open_alone(browser, sea_lion.report, tmp_path)
    assert faults == []
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == len(list(Path(sea_lion.run_dir, "report", "figures").iterdir())) > 0
    assert all(widths)
    links = page.evaluate("[...document.links].map(a => a.getAttribute('href'))")
    assert [link for link in links if not link.startswith("#")] == ["explore.html"]
    assert Path(sea_lion.report).with_name("explore.html").is_file()
    assert all(page.locator(link).count() == 1 for link in links if link.startswith("#"))
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.slow
@pytest.mark.parametrize("width", [390, 1300])
def test_the_contents_stay_in_view_and_are_not_printed(browser, sea_lion, tmp_path, width):
    page, _ = open_alone(browser, sea_lion.report, tmp_path)
    page.set_viewport_size({"width": width, "height": 800})
    page.get_by_role("link", name="Grooming ledger").click()
    contents = page.locator("nav").bounding_box()
    heading = page.get_by_role("heading", name="Grooming ledger").bounding_box()
    assert page.evaluate("scrollY") > 2000 and contents["y"] == 0
    assert heading["y"] >= contents["height"] or heading["x"] >= contents["x"] + contents["width"]
    page.emulate_media(media="print")
    assert not page.locator("nav").is_visible()


def test_the_browser_check_notices_a_request(browser, sea_lion, tmp_path):
    (tmp_path / "in").mkdir()
    spoiled = tmp_path / "in" / "index.html"
    spoiled.write_bytes(Path(sea_lion.report).read_bytes() + b'<img src="absent.png">')
    assert open_alone(browser, spoiled, tmp_path)[1]


def test_the_report_opens_with_the_answer_of_the_tables(browser, sea_lion, tmp_path):
    page, _ = open_alone(browser, sea_lion.report, tmp_path)
    risk = sefra_cli.read_table(sea_lion.run_dir, "risk/summary").query(
        "fishery_group == 'ALL' and period == 'current' and quantity == 'risk' and phi == 0.1"
    )
    opening = page.locator("section").first.inner_text()
    assert f"The risk ratio is {risk['q50'].item():.2f}" in opening
    assert "Effort stands in for overlap" in opening


def test_a_failed_fit_comes_first_and_users_text_stays_text(browser, project):
    project.write("effort.csv", EFFORT.replace("NET", HOSTILE))
    labels = {"TRAWL": HOSTILE, "TRAWLS": "a slip"}
    project.set({"title": HOSTILE, "sampler.draws": 20, "report.fishery_labels": labels})
    result = project.run(None)
    page, faults = open_alone(browser, result.report, project.folder)
    assert faults == []
    assert "Do not use these results" in page.locator("section").first.inner_text()
    assert page.locator("h1").inner_text() == HOSTILE
    assert page.locator("script").count() == 0
    assert page.locator(".answer td", has_text="TRAWL").inner_text().split() == ["TRAWL", HOSTILE]
    assert page.locator("#fisheries dd").all_inner_texts() == [HOSTILE]
    assert check_named(result, "unused_label").remedy == "Did you mean 'TRAWL'?"
    assert page.locator(".simulated").is_visible()
    with (project.run_dir / "report/tables/risk.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["fishery_group"] for row in rows} == {"ALL", "TRAWL", f"'{HOSTILE}"}
    assert {row["data"] for row in rows} == {"simulated"}


def test_the_smallest_assessment_has_a_report(project):
    project.write("effort.csv", "\n".join(EFFORT.splitlines()[:2]))
    project.set({"risk.current_years": 1, "species.seal.population": 5000})
    assert "In 2014/15, these fisheries" in Path(project.run(None).report).read_text("utf-8")


def test_each_species_has_its_own_figures(project):
    header, *rows = EFFORT.splitlines()
    lines = [f"species,{header}", *(f"{name},{row}" for name in ("seal", "tern") for row in rows)]
    project.write("effort.csv", "\n".join(lines))
    project.set({"species.tern": {"population": "lognormal(7, 0.2)", "rmax": 0.1}})
    result = project.run(None)
    assert [answer.subject for answer in result.answers] == ["Seal", "Tern"]
    figures = project.run_dir / "report" / "figures"
    first, second = (figures / f"species_{n}_current.svg" for n in (1, 2))
    assert first.read_bytes() != second.read_bytes()
