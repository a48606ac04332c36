"""`sefra validate` on the shipped examples, with enough replicates to measure coverage."""

import pytest

import sefra_cli
from tests.recording.cells import signed
from tests.support import ROOT, check_named

pytestmark = pytest.mark.study


def validate_example(record, folder, name, replicates):
    """Record every result that is scored, and return the status of their check."""
    settings = {"validation.replicates": replicates, "validation.retrospective_years": 0}
    config = ROOT / "configs" / f"{name}.yaml"
    result = sefra_cli.validate(config, run_dir=folder, overrides=settings, jobs=1)
    for row in (
        sefra_cli.read_table(folder, "validate/summary").query("is_result == 1").itertuples()
    ):
        shares = f"{row.coverage_50:.0%}", f"{row.coverage_95:.1%}"
        bias = signed(row.bias_in_sd, ".2f")
        record("validate", f"`{name}`", row.quantity, row.replicates, bias, *shares)
    return check_named(result, "recovery").status


def test_sea_lion(record, tmp_path):
    assert validate_example(record, tmp_path, "sea_lion", 100) == "pass"


def test_sea_lion_models(record, tmp_path):
    assert validate_example(record, tmp_path, "sea_lion_models", 100) == "pass"


def test_sea_lion_spatial(record, tmp_path):
    assert validate_example(record, tmp_path, "sea_lion_spatial", 400) == "pass"


def test_squid_strike_rate(record, tmp_path):
    assert validate_example(record, tmp_path, "squid_strike_rate", 200) == "pass"


def test_hoiho_population(record, tmp_path):
    assert validate_example(record, tmp_path, "hoiho_population", 10) == "pass"
