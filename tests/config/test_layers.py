import pytest

from sefra_cli.api import load_config
from sefra_cli.core.errors import InputError
from tests.support import POPULATION


@pytest.fixture
def child(project):
    (project.folder / "sub").mkdir()
    return lambda text, parent="../seal.yaml": load_config(
        project.write("sub/low.yaml", f"extends: {parent}\n{text}")
    )[1]


def test_a_child_changes_only_what_it_names(project, child):
    project.set({"name": "base"})
    config = child("risk: {phi: 0.05}")
    assert (config.name, config.risk.phi, config.risk.current_years) == ("low", 0.05, 2)


@pytest.mark.parametrize("parent", ["../seal.yaml", "..\\seal.yaml"])
def test_paths_start_from_the_file_that_holds_them(project, child, parent):
    own = project.write("sub/population.csv", POPULATION)
    project.write("sub/effort.csv", "a decoy")
    config = child("species: {seal: {population: {path: population.csv}}}", parent)
    assert config.species["seal"].population.path.samefile(own)
    assert config.inputs.effort.path.samefile(project.folder / "effort.csv")


def test_null_removes_a_bare_key_keeps_and_a_list_replaces(project, child):
    project.set({"risk.phi_sensitivities": [0.2, 0.3]})
    config = child("risk: {current_years: null, phi_sensitivities: [0.5]}\nsampler:")
    assert (config.risk.current_years, config.risk.phi_sensitivities) == (3, [0.5])
    assert config.sampler.warmup == 300


def test_a_prior_and_a_table_replace_each_other(project, child):
    prior = "{mean: 100, interval: [80.4, 119.6], distribution: normal}"
    config = child(f"species: {{seal: {{population: {prior}}}}}")
    assert config.species["seal"].population.arguments == pytest.approx((100, 10), rel=1e-3)
    table = {"species.seal.population.path": project.folder / "population.csv"}
    _, config = load_config(project.folder / "sub/low.yaml", table)
    assert config.species["seal"].population.path.name == "population.csv"


def test_a_fault_is_placed_in_the_file_that_holds_it(project, child):
    project.write("seal.yaml", project.config.read_text() + "seed: x\n")
    with pytest.raises(InputError, match=r"(?s)seal.yaml, line 13, seed.*low.yaml, line 2, risk"):
        child("risk: {phi: 2}")


@pytest.mark.parametrize(
    ("parent", "cause"),
    [
        ("low.yaml", "extend each other"),
        ("../loop.yaml", "extend each other"),
        ("absent.yaml", "there is no file"),
        ("x" * 300, "there is no file"),
        ("~no_such_user/a.yaml", "there is no file"),
        ("..", "is a folder"),
        ("[a, b]", "must name one file"),
        ("../effort.csv", "a config is a mapping"),
    ],
    ids=range(8),
)
def test_a_bad_parent(project, child, parent, cause):
    project.write("loop.yaml", "extends: sub/low.yaml")
    with pytest.raises(InputError, match=cause):
        child("", parent)


def test_overrides_apply_in_order(load):
    config = load(
        "", "risk.phi=0.3", "risk.phi=2e-1", "priors.p_live=beta(2, 5)", "title=a=b",
        "risk.phi_sensitivities=[0.5,1]", "sampler=null",
    )  # fmt: skip
    assert (config.risk.phi, config.risk.phi_sensitivities) == (0.2, [0.5, 1])
    assert (config.priors.p_live.arguments, config.title) == ((2, 5), "a=b")
    assert config.sampler.warmup == 1000


def test_a_sensitivity_run_holds_its_changes_apart_from_its_banner(load):
    config = load("name: a, with b\nsensitivities: {low: {risk: {phi: 0.05}, variant_of: mine}}")
    low = config.sensitivities["low"]
    assert (low.changes, low.variant_of, config.changes) == (("risk.phi=0.05",), "mine", ())


def test_overrides_from_python(project):
    _, config = load_config(project.config, {"risk.phi": 1e-5, "title": "a #1", "sampler": None})
    assert (config.risk.phi, config.title, config.sampler.warmup) == (1e-5, "a #1", 1000)
    assert load_config(project.config, "seed=7")[1].seed == 7


def test_an_overriding_path_starts_from_the_working_folder(project, load, monkeypatch):
    (project.folder / "here").mkdir()
    own = project.write("here/effort.csv", "")
    monkeypatch.chdir(own.parent)
    assert load("", "inputs.effort.path=effort.csv").inputs.effort.path.samefile(own)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("risk.phi", "key.path=value"),
        ("risk.phi=", "key.path=value"),
        ("risk..phi=1", "key.path=value"),
        ("risk.fi=0.2", "'fi' is unknown"),
        ("risk.fi=null", "'fi' is unknown"),
        ("risk.phi=0,2", "a point as the decimal mark"),
        ("name=run #2", "drops what follows"),
    ],
)
def test_a_bad_override(refused, override, cause):
    (problem,) = refused("", override)
    assert problem.where.startswith(f"--set {override}")
    assert cause in problem.cause


def test_the_first_file_with_a_title_has_no_banner(project):
    project.write("a.yaml", project.config.read_text().replace("title:", "description:"))
    project.write("b.yaml", "extends: a.yaml\nseed: 2")
    titled = project.write("c.yaml", "extends: b.yaml\ntitle: Seals\nseed: 3")
    assert load_config(titled)[1].variant_of is None
    assert load_config(titled, "seed=4")[1].variant_of == "c.yaml, with seed=4"


def test_a_banner_gives_only_the_last_value_of_a_key(load):
    config = load("", "seed=2", "sampler={}", "risk.phi=0.3", "seed=3", "sampler.draws=50")
    assert config.variant_of.endswith(", with risk.phi=0.3; seed=3; sampler.draws=50")
    assert type(config.variant_of) is str


def test_one_form_of_a_prior_replaces_another(load):
    def population(*forms):
        config = load("", *(f"species.seal.population={form}" for form in forms))
        return config.species["seal"].population

    survey = population("{estimate: 3000, cv: 0.2}")
    for form in ("{estimate: 3000, se: 600}", "{estimate: 3000, cv: 20%}"):
        assert population("{mean: 9, sd: 1}", form).arguments == pytest.approx(
            survey.prior.arguments
        )
    assert population("{estimate: 3000, cv: 0.2}", "{cv: 0.5}").estimate == 3000
    assert population("{estimate: 3000, cv: 0.2}", "{min: 5, max: 9}").family == "uniform"
