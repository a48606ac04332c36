"""Each shipped config, with one key spoilt."""

import copy
import json
import shutil

import pytest
import yaml
from hypothesis import given

from sefra_cli.api import load_config
from sefra_cli.config.reference import keys_of
from sefra_cli.config.views import as_yaml
from tests.fuzz.harness import RANDOM, WORDS, fuzz, taken_or_refused
from tests.methods.population import colony
from tests.stand_ins import write_stand_ins
from tests.support import ROOT, refusal_of

NAMES = sorted(path.name for path in (ROOT / "configs").glob("*.yaml"))
SHAPES = [None, True, {}, [], [[]], [None], [1, 1], ["x"], {"x": None}, {"x": {}}, {"": "x"}]
FORMS = [{"min": "x"}, {"path": "."}, {"run": "."}, {"mean": 1, "interval": [0, {}]}, "~x/*", "/"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A copy of the configs. Loading one asks only that the files and runs it names exist."""
    root = tmp_path_factory.mktemp("shipped")
    samples = [each.relative_to(ROOT) for each in (ROOT / "sample_data").rglob("*.*")]
    for name in [*samples, *(f"runs/{each[:-5]}/manifest.json" for each in NAMES)]:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    for name in samples:
        if name.suffix == ".yaml":
            shutil.copy(ROOT / name, root / name)
    configs = shutil.copytree(ROOT / "configs", root / "configs")
    write_stand_ins(configs / "data")
    return configs


def places_in(data, keys=()):
    if isinstance(data, dict | list):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield (*keys, key)
            yield from places_in(value, (*keys, key))


def places_for(keys, data):
    """A key of the schema, under the names that this config has."""
    if not keys:
        yield ()
    elif isinstance(data, dict):
        for key in list(data) or ["x"] if keys[0] == "NAME" else keys[:1]:
            yield from ((key, *rest) for rest in places_for(keys[1:], data.get(key, {})))


def spoil(data, place, random):
    *parents, key = place
    for parent in parents:
        data = data.setdefault(parent, {}) if isinstance(data, dict) else data[parent]
    how = random.choice(["word", "word", "word", "shape", "shape", "delete", "misspell"])
    if how in {"word", "shape"} or (isinstance(data, dict) and key not in data):
        data[key] = random.choice([*SHAPES, *FORMS] if how == "shape" else WORDS)
        return data[key]
    value = data.pop(key)
    if how == "misspell" and isinstance(data, dict):
        data[how := random.choice([f"{key}s", str(key).upper(), random.choice(WORDS)])] = value
    return f"<{how}>"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", NAMES)
def test_a_spoilt_config_is_taken_or_refused(folder, name):
    method, _ = load_config(folder / name)
    shipped = json.loads(json.dumps(yaml.safe_load((folder / name).read_bytes()), default=str))
    written = list(places_in(shipped))
    known = [
        place for key, *_ in keys_of(method.config) for place in places_for(key.split("."), shipped)
    ]

    @fuzz(15)
    @given(RANDOM)
    def spoilt(random):
        random.seed(f"{name} {random.random()}")  # or each name would meet the same changes
        data, place = copy.deepcopy(shipped), random.choice(random.choice([written, known]))
        change = spoil(data, place, random)
        (folder / "spoilt.yaml").write_text(json.dumps(data), "utf-8")
        with taken_or_refused((name, place, change)):
            as_yaml(load_config(folder / "spoilt.yaml")[1], folder)

    spoilt()


def test_a_first_year_is_checked_as_it_will_be_read(tmp_path):
    settings = {"inputs.histories.first_year": "1000", "inputs.histories.year_is": "end"}
    project = colony.project_of(tmp_path, colony.ADULTS | settings, histories="history\n11\n")
    assert "first_year: this is not a year" in refusal_of(project)
