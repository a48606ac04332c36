"""The site of the manual, opened as files with no network."""

import pytest

from docs.build_site import build
from tests.reporting.browsing import started_browser


@pytest.fixture
def browser():
    with started_browser() as started:
        yield started


@pytest.mark.slow
def test_the_search_leads_to_a_page_with_no_network(browser, tmp_path):
    build(tmp_path / "site")
    page, requests = browser.new_page(offline=True), []
    page.set_default_timeout(120_000)  # ms, for a busy machine
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "site" / "index.html").as_uri())
    assert page.locator("article img").first.evaluate("picture => picture.naturalWidth") > 0

    page.locator(".md-search__button").click()
    page.get_by_role("combobox").fill("SLURM")
    page.locator("a[href*='commands.html'][href*='#clusters']").first.click()
    page.wait_for_url("**/commands.html*")
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []
