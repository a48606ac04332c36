"""Copy figures from the examples' own reports into docs/figures/: `make gallery`.

The examples run in runs/, so a second call reruns only what is out of date. It needs Chromium.
"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, sync_playwright

import sefra_cli
from docs.page_parts import DOCS
from tests.manual import PAGES, blocks_of

# For each picture: the example, and the file in its report folder.
PICTURES = {
    "sefra": ("sea_lion_decisions", "figures/map_effort.svg"),
    "through_time": ("sea_lion", "figures/through_time.svg"),
    "observed_and_predicted": ("sea_lion", "figures/observed_and_predicted.svg"),
    "candidates": ("sea_lion_models", "figures/candidates_1.svg"),
    "species_ranking": ("seabirds", "figures/ranked_risk.svg"),
    "deaths_map": ("sea_lion_decisions", "figures/map_deaths.svg"),
    "scenarios": ("sea_lion_decisions", "figures/scenarios.svg"),
    "closure": ("sea_lion_decisions", "figures/closure_map.svg"),
    "recovery": ("sea_lion_decisions", "figures/recovery.svg"),
    "explorer": ("sea_lion_decisions", "explore.html"),
    "capture_rate": ("fur_seal", "figures/through_time.svg"),
    "capture_rate_map": ("fur_seal_events", "figures/map_captures.svg"),
    "distribution": ("sea_lion_distribution", "figures/density.svg"),
    "tracks": ("sea_lion_distribution", "figures/tracks.svg"),
    "counts": ("ship_counts", "figures/density.svg"),
    "catchability": ("fish_exploitation", "figures/density.svg"),
    "population": ("hoiho_population", "figures/projection.svg"),
    "tutorial": ("tutorial", "figures/map_deaths.svg"),
}
FIGURE_SCALE = 1.2  # pixels of the picture for each pixel of the figure in the report
PAGE_SIZE = {"width": 1100, "height": 1150}
MOST_BYTES = 120_000


def screenshot(browser: Browser, file: Path) -> bytes:
    is_figure = file.suffix == ".svg"
    scale = FIGURE_SCALE if is_figure else 1
    page = browser.new_page(viewport=PAGE_SIZE, device_scale_factor=scale, offline=True)
    page.set_default_timeout(120_000)  # ms, for a busy machine
    if is_figure:
        page.set_content(file.read_text(encoding="utf-8"))
        return page.locator("svg").first.screenshot()
    page.goto(file.resolve().as_uri(), wait_until="networkidle")
    return page.screenshot()


def save_small(png: bytes, path: Path) -> None:
    """Save a picture with 256 colours, which makes it about a third of the size."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(path, optimize=True)
    if path.stat().st_size > MOST_BYTES:
        sys.exit(f"{path} is larger than {MOST_BYTES:,} bytes. Choose a simpler figure.")


def copy_pictures(runs: Path, names: list[str]) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=["--disable-gpu"])
        for name in names:
            example, file = PICTURES[name]
            png = screenshot(browser, runs / example / "report" / file)
            save_small(png, DOCS / "figures" / f"{name}.png")


def chromium() -> str:
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    return found or sys.exit("The gallery needs Chromium on the PATH.")


def config_of(example: str, runs: Path) -> Path:
    if example != "tutorial":
        return DOCS.parent / "configs" / f"{example}.yaml"
    folder = runs / "tutorial_files"  # the files that the tutorial asks its reader to save
    folder.mkdir(parents=True, exist_ok=True)
    for block in blocks_of(PAGES["docs/tutorial.md"]):
        if block.save_as:
            (folder / block.save_as).write_text(block.text, encoding="utf-8")
    return folder / "porpoise.yaml"


def main(names: list[str]) -> None:
    chromium()  # before the long runs
    runs = DOCS.parent / "runs"
    for example in dict.fromkeys(PICTURES[name][0] for name in names):
        print(f"Running {example}")
        result = sefra_cli.run(config_of(example, runs), run_dir=runs / example)
        if result.verdict == "fail":
            sys.exit(f"The example {example} failed its checks. See {result.report}.")
    copy_pictures(runs, names)


if __name__ == "__main__":
    main(sys.argv[1:] or list(PICTURES))
