"""Copy a shipped example, with its data, into a folder of the user's."""

import os
import re
from pathlib import Path

import yaml

from sefra_cli.core.errors import Problems, file_errors, refusal
from sefra_cli.core.phrases import suggestion
from sefra_cli.core.shipped import CONFIGS, SAMPLE_DATA

_MAKEFILE = """\
SEFRA ?= sefra

# sefra works out for itself which stages are out of date.
.PHONY: run check status
run check status:
\t$(SEFRA) $@ {config}
"""
_EARLIER_TARGET = """
.PHONY: earlier
run: earlier
earlier:
"""
_LINK = re.compile(r"run: \.\./runs/(\w+)")
_LINK_OR_PARENT = re.compile(r"(?:run: \.\./runs/|^extends: )(\w+)", re.MULTILINE)


def examples() -> dict[str, str]:
    """Return the title of each example, by name."""
    return {
        path.stem: yaml.safe_load(path.read_bytes())["title"]
        for path in sorted(CONFIGS.glob("*.yaml"))
    }


def _config_texts(example: str) -> dict[str, str]:
    """Return the example's config, and then those that it extends or takes a run from."""
    texts = {example: (CONFIGS / f"{example}.yaml").read_text(encoding="utf-8")}
    for name in _LINK_OR_PARENT.findall(texts[example]):
        texts |= _config_texts(name)
    return texts


def earlier_runs(example: str) -> list[str]:
    """Return the examples to run before this one, in order."""
    earlier = []
    for name in _LINK.findall("\n".join(_config_texts(example).values())):
        earlier += [*earlier_runs(name), name]
    return list(dict.fromkeys(earlier))


def init(example: str, directory: str | os.PathLike[str]) -> list[Path]:
    """Write an example's config, data and Makefile. Returns their paths, the config's first."""
    if example not in examples():
        remedy = suggestion(example, examples())
        raise refusal(example, "there is no such example.", remedy, "unknown_name")
    texts, earlier = _config_texts(example), earlier_runs(example)
    files = {}
    for name, text in texts.items():
        with_new_paths = text.replace("../sample_data/", "data/").replace("../runs/", "runs/")
        files[Path(directory, f"{name}.yaml")] = with_new_paths.encode()
    makefile = _MAKEFILE.format(config=f"{example}.yaml")
    if earlier:
        makefile += _EARLIER_TARGET + "".join(f"\t$(SEFRA) run {name}.yaml\n" for name in earlier)
    files[Path(directory, "Makefile")] = makefile.encode()
    if (about_data := CONFIGS / f"{example}.md").is_file():  # its data are not ours to ship
        files[Path(directory, "data", "README.md")] = about_data.read_bytes()
    for folder in sorted(set(re.findall(r"\.\./sample_data/(\w+)", "".join(texts.values())))):
        for path in sorted((SAMPLE_DATA / folder).iterdir()):
            files[Path(directory, "data", folder, path.name)] = path.read_bytes()

    with file_errors(directory):
        problems = Problems()
        for path, content in files.items():
            if path.exists() and (path.is_dir() or path.read_bytes() != content):
                cause = "this would be overwritten."
                problems.add(path, cause, "Choose another folder.", "would_overwrite")
        problems.raise_if_any()
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    return list(files)
