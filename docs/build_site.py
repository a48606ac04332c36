"""Build the manual as a searchable site in site/: `make site`."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from docs.page_parts import DOCS

ROOT = DOCS.parent
_LINK_TARGET = re.compile(r"(?<=\]\()(?!https?:|#)[^)#]+")


def navigation() -> dict[str, dict[str, str]]:
    """Return the title and file of each page, by section, as the README lists them."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    manual = readme.partition("\n## Manual\n")[2].partition("\n## ")[0]
    return {
        section.partition("\n")[0]: dict(re.findall(r"^\| \[(.+?)\]\(docs/(.+?)\)", section, re.M))
        for section in manual.split("\n### ")[1:]
    }


def place_of(file: Path) -> Path:
    """Return where a file of the repository goes among the site's sources."""
    if file == ROOT / "README.md":
        return Path("index.md")
    if file.is_relative_to(DOCS):
        return file.relative_to(DOCS)
    # A browser shows a .txt file, and would offer to save a .yaml or a .cff.
    suffix = "" if file.suffix == ".md" else ".txt"
    return Path("files", f"{file.relative_to(ROOT)}{suffix}")


def copy_with_linked_files(file: Path, sources: Path) -> None:
    """Copy a page and all that it links to, since a site cannot link outside its own folder."""
    place = place_of(file)
    if (sources / place).exists():
        return
    (sources / place).parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(file, sources / place)
    if file.suffix != ".md":
        return

    def new_target(link: re.Match[str]) -> str:
        target = (file.parent / link[0]).resolve()
        if not target.is_file():
            sys.exit(f"{file.relative_to(ROOT)} links to {link[0]}, which is not a file.")
        copy_with_linked_files(target, sources)
        return "../" * (len(place.parts) - 1) + place_of(target).as_posix()

    text = _LINK_TARGET.sub(new_target, file.read_text(encoding="utf-8"))
    (sources / place).write_text(text, encoding="utf-8")


def build(site: Path) -> None:
    """Write the site into a folder. A broken link or anchor stops the build."""
    settings = yaml.safe_load((DOCS / "site" / "zensical.yml").read_bytes())
    settings["nav"] = [{"Home": "index.md"}] + [
        {section: [{title.replace("`", ""): file} for title, file in pages.items()]}
        for section, pages in navigation().items()
    ]
    with tempfile.TemporaryDirectory() as temporary:
        project = Path(temporary)
        copy_with_linked_files(ROOT / "README.md", project / "docs")
        shutil.copytree(
            DOCS / "site", project / "docs" / "site", ignore=lambda *_: ["zensical.yml"]
        )
        (project / "mkdocs.yml").write_text(yaml.safe_dump(settings), encoding="utf-8")
        command = [sys.executable, "-m", "zensical", "build", "--strict"]
        if subprocess.run(command, cwd=project, check=False).returncode:
            sys.exit("The site was not built. Correct the faults above.")
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(project / "site", site)


if __name__ == "__main__":
    build(ROOT / "site")
    print("Open site/index.html in a browser.")
