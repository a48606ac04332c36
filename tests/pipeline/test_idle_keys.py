"""A key with no effect is a warning, in every method."""

import pytest

import sefra_cli
from sefra_cli.api import load_config
from sefra_cli.config.views import as_yaml
from sefra_cli.pipeline.caveats import idle_key_checks
from tests.support import ROOT, check_named

# An example that names a run, or whose data are not shipped, does not load as it stands.
EXAMPLES = [
    path.stem
    for path in sorted(ROOT.glob("configs/*.yaml"))
    if "../runs/" not in path.read_text("utf-8") and not path.with_suffix(".md").exists()
]
PRIOR = "lognormal(0, 0.5)"


def findings(path, overrides=()):
    return [check.finding for check in idle_key_checks(*load_config(path, overrides))]


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_and_its_resolved_config_have_none(example, tmp_path):
    method, config = load_config(ROOT / "configs" / f"{example}.yaml")
    assert idle_key_checks(method, config) == []
    (tmp_path / "config.yaml").write_text(as_yaml(config, tmp_path), "utf-8")
    assert findings(tmp_path / "config.yaml") == []


@pytest.mark.parametrize(
    ("example", "key", "value", "cure"),
    [
        ("sea_lion", "priors.overdispersion", PRIOR, {"model.captures": "negative_binomial"}),
        ("sea_lion", "priors.drift_sd", PRIOR, {"model.drift": "by_species"}),
        ("sea_lion", "priors.species_sd", PRIOR, {"model.catchability": "pooled"}),
        ("sea_lion", "groom.density_floor", 0.1, {"groom.zero_density_captures": "floor"}),
        ("fur_seal", "priors.vessel_shape", PRIOR, {"model.vessel_year_effects": True}),
        ("fur_seal", "maps.min_vessels", 5, None),
        ("fish_exploitation", "validation.retrospective_years", 1, None),
        ("sea_lion_distribution", "sampler.adapt_delta", 0.99, None),
        (
            "hoiho_population",
            "model.rates.breeder_breeds.year_sd",
            PRIOR,
            {"model.rates.breeder_breeds.year_effects": "shared"},
        ),
    ],
)
def test_a_key_is_named_until_the_model_reads_it(example, key, value, cure):
    path = ROOT / "configs" / f"{example}.yaml"
    (finding,) = findings(path, {key: value})
    assert key.startswith(finding.split("`")[1])
    assert not cure or findings(path, {key: value} | cure) == []


def test_a_prior_that_only_a_sensitivity_run_reads_has_an_effect(project):
    variants = {
        "clustered": {"model": {"captures": "negative_binomial"}},
        "mistaken": {"priors": {"drift_sd": PRIOR}},
    }
    project.set({"priors.overdispersion": PRIOR, "sensitivities": variants})
    (finding,) = findings(project.config)
    assert finding.startswith("`priors.drift_sd` has no effect in the sensitivity run mistaken")


def test_a_run_warns_of_one_and_an_idle_rerun_does_too(project):
    project.set({"priors.overdispersion": PRIOR})
    for _ in range(2):
        assert check_named(project.run("ingest"), "idle_key").status == "warn"


def test_a_key_found_idle_by_a_reader_is_named_beside_those_of_the_config(project):
    project.set({"inputs.effort.sheet": "Effort", "priors.overdispersion": PRIOR})
    checks = sefra_cli.check(project.config).checks
    assert sorted(check.finding.split("`")[1] for check in checks if check.name == "idle_key") == [
        "inputs.effort.sheet",
        "priors.overdispersion",
    ]
