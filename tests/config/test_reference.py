import pytest
import yaml

from sefra_cli.config.reference import json_schema, keys_of
from sefra_cli.methods.sefra.config import SefraConfig
from tests.support import CONFIG, SEA_LION


@pytest.fixture(scope="module")
def validator():
    validator = pytest.importorskip("jsonschema").Draft202012Validator
    schema = json_schema(SefraConfig)
    validator.check_schema(schema)
    return validator(schema)


@pytest.mark.parametrize(
    "text",
    [
        SEA_LION.read_text(encoding="utf-8"),
        CONFIG,
        "extends: a.yaml\nrisk: {current_years: null}\nsampler: {engine: null}",
        "fishery_groups:\n  A:\n  B: {where: {area: [1, x], sled: true, year: {min: 2017}}}",
    ],
    ids=range(4),
)
def test_editors_accept_a_valid_config(validator, text):
    assert [error.message for error in validator.iter_errors(yaml.safe_load(text))] == []


@pytest.mark.parametrize("text", ["risk: {fi: 1}", "risk: {phi: 2}", "sampler: {engine: x}"])
def test_editors_mark_a_fault(validator, text):
    assert not validator.is_valid(yaml.safe_load(text))


def test_every_key_is_described():
    rows = {key: rest for key, *rest in keys_of(SefraConfig)}
    assert rows["risk.phi"][:2] == ["number, > 0, ≤ 1", "required"]
    assert rows["species.NAME.rmax"][0] == "prior or section"
    assert [key for key, (_, _, meaning) in rows.items() if not meaning] == []
