"""Both engines."""

import os
import pickle
import shlex
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import cmdstanpy
import numpy as np
import pandas as pd
import psutil
import pytest

import sefra_cli
from sefra_cli.config.schema import Sampler
from sefra_cli.core.shipped import STAN_MODELS
from sefra_cli.fitting import cmdstan, embedded
from sefra_cli.fitting.diagnostics import convergence_table
from sefra_cli.fitting.engine import SAMPLER_STATS, Job, ProgressLines, stan_program
from sefra_cli.fitting.fit import choose_engine
from tests.support import SEA_LION

REGRESSION = """
data { int n; vector[n] t; matrix[n, 2] x; vector[n] y; real tau; }
parameters { real k; real m; vector[1] delta; vector[2] beta; real<lower=0> sigma; }
model {
  delta ~ normal(0, tau);
  sigma ~ normal(0, 0.5);
  y ~ normal(m + k * t + x * beta, sigma);
}
"""

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in needs a POSIX shell")


def with_cmdstan(test):
    """One worker runs these, so that the regression is built once."""
    return pytest.mark.reference(pytest.mark.xdist_group("cmdstan")(test))


@pytest.fixture(scope="session")
def stanc():
    try:
        return Path(cmdstanpy.cmdstan_path(), "bin", "stanc")
    except ValueError:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("CmdStan is not installed")


@pytest.fixture(scope="session")
def regression(stanc, tmp_path_factory):
    source = tmp_path_factory.mktemp("stan") / "regression.stan"
    source.write_text(REGRESSION)
    return cmdstanpy.compile_stan_file(source)


class StandIn:
    """A CmdStan folder whose makefile builds any model, at once, as a wrapper round one."""

    def __init__(self, folder, stanc, model):
        self.folder = folder
        (folder / "bin").mkdir(parents=True)
        (folder / "bin" / "stanc").symlink_to(stanc)
        (folder / "wrapper").write_text(f'#!/bin/sh\nexec {shlex.quote(model)} "$@"\n')
        (folder / "wrapper").chmod(0o755)
        self.build_with("cp wrapper $@")

    def build_with(self, command):
        rule = f"%: %.stan\n\techo build >> builds\n\t{command}\n"
        (self.folder / "makefile").write_text(f"CMDSTAN_VERSION := 2.37.0\n{rule}")

    @property
    def builds(self):
        return (self.folder / "builds").read_text().count("build")


@pytest.fixture
def stand_in(stanc, regression, tmp_path, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "cmd stan"))
    monkeypatch.setenv("SEFRA_CACHE", str(tmp_path / "my cache"))
    return StandIn(tmp_path / "cmd stan", stanc, regression)


def regression_job(scratch, **sampler):
    rng = np.random.default_rng(1)
    t, x = np.linspace(0, 1, 20), rng.normal(size=(20, 2))
    scratch.mkdir()
    return Job(
        program=REGRESSION,
        data={
            **{"n": np.int64(20), "t": t, "x": x, "tau": 0.1},
            "y": 1 + 2 * t + x @ [3, -1] + rng.normal(0, 0.2, 20),
        },
        sampler=Sampler(**{"chains": 2, "warmup": 100, "draws": 20} | sampler),
        seed=7,
        keep=("k", "m", "delta", "beta", "sigma"),
        scratch=scratch,
    )


@pytest.fixture
def job(tmp_path):
    return regression_job(tmp_path / "my scratch")


@pytest.mark.parametrize("name", sorted(path.name for path in STAN_MODELS.glob("*.stan")))
@with_cmdstan
def test_stanc_accepts_each_model_without_a_warning(stanc, name, tmp_path):
    (tmp_path / "inlined.stan").write_text(stan_program(name))
    for source in ([f"--include-paths={STAN_MODELS}", STAN_MODELS / name], ["inlined.stan"]):
        command = [stanc, "--o=model.hpp", *source]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("name", sorted(path.name for path in STAN_MODELS.glob("functions/*")))
@with_cmdstan
def test_stanc_accepts_each_file_of_functions(stanc, name, tmp_path):
    (tmp_path / "alone.stanfunctions").write_text(stan_program(f"functions/{name}"))
    command = [stanc, "alone.stanfunctions"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr) == (0, "")


@with_cmdstan
def test_auto_falls_back_on_cmdstan(stand_in, monkeypatch):
    assert choose_engine("auto") is embedded
    monkeypatch.setattr("sefra_cli.fitting.fit.find_spec", lambda name: None)
    assert choose_engine("auto") is cmdstan


def test_check_finds_that_cmdstan_is_missing(project, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(project.folder / "absent"))
    project.set({"sampler.engine": "cmdstan"})
    (problem,) = project.problems()
    assert problem.where == "sampler.engine"
    assert problem.cause.startswith("CmdStan was not found")


def test_progress_adds_up_over_chains(job):
    seen = []
    lines = ProgressLines(replace(job, on_progress=lambda *args: seen.append(args)))
    lines.write("Chain [1] Iteration:  10 / 120 [  8%]  (Warmup)Chain [2] Iteration:   5 / 120")
    lines.write("Chain [1] Elapsed Time: 3 seconds")
    lines.write("Chain [1] Iteration: 120 / 120 [100%]  (Sampling)")
    assert seen == [(10, 240), (15, 240), (125, 240)]


def test_embedded_keeps_the_axes_of_a_matrix(job, capfd):
    program = """data { matrix[2, 3] mu; } parameters { matrix[2, 3] x; }
        model { to_vector(x) ~ normal(to_vector(mu), 0.01); }"""
    mu = np.arange(6.0).reshape(2, 3)
    x = embedded.sample(replace(job, program=program, data={"mu": mu}, keep=("x",))).variables["x"]
    np.testing.assert_allclose(x, np.broadcast_to(mu, (2, 20, 2, 3)), atol=0.1)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("adapter", [embedded, cmdstan])
@with_cmdstan
def test_a_model_that_cannot_start_is_reported(stand_in, job, adapter):
    with pytest.raises(sefra_cli.InputError, match=r"(?is)Stan could not sample.*initial") as error:
        adapter.sample(replace(job, data={**job.data, "tau": 0}))
    assert [(problem.where, problem.code) for problem in error.value.problems] == [
        ("sampler", "engine")
    ]
    assert "not permitted" not in str(error.value)
    assert str(error.value).count("Scale parameter is 0") == 1
    assert str(job.scratch) not in str(error.value)


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("echo 'Out of range'; exit 1", "Stan could not sample: Out of range"),
        ("exit 3", "Stan could not sample: its chains ended with the exit codes [0, 3]."),
        ("kill -9 $$", "CmdStan was killed by signal 9."),
    ],
)
@with_cmdstan
def test_the_one_chain_that_failed_is_the_one_reported(stand_in, job, ending, cause):
    wrapper = stand_in.folder / "wrapper"
    second_chain = f'case " $* " in *" id=2 "*) {ending};; esac\nexec'
    wrapper.write_text(wrapper.read_text().replace("exec", second_chain, 1))
    with pytest.raises(sefra_cli.InputError) as error:
        cmdstan.sample(job)
    assert [(problem.code, problem.cause) for problem in error.value.problems] == [
        ("engine", cause)
    ]


@with_cmdstan
def test_the_engines_agree_on_a_regression(stand_in, tmp_path):
    progress = []
    job = replace(
        regression_job(tmp_path / "my scratch", chains=3, warmup=500, draws=1000),
        on_progress=lambda *args: progress.append(args),
    )
    results = []
    for adapter in (embedded, cmdstan):
        results.append(adapter.sample(job))
        assert progress[-1] == (4500, 4500)
        progress.clear()
    ours, theirs = results
    assert theirs.engine.startswith("cmdstan (2.")
    for samples in results:
        assert {k: v.shape for k, v in samples.stats.items()} == dict.fromkeys(
            SAMPLER_STATS.values(), (3, 1000)
        )
        assert [v.shape[2:] for v in samples.variables.values()] == [(), (), (1,), (2,), ()]
        np.testing.assert_allclose(samples.variables["beta"].mean((0, 1)), [3, -1], atol=0.2)

    def flat(samples):
        columns = np.dstack([*samples.variables.values(), samples.stats["lp"]])
        return {str(index): columns[:, :, index] for index in range(columns.shape[2])}

    assert largest_gap(flat(ours), flat(theirs)) < 4

    # Against CmdStan's own files: no chain is mixed with another, and no digit is lost.
    files = sorted((job.scratch / "chains").glob("*.csv"))
    raw = [pd.read_csv(file, comment="#", dtype=str).map(float) for file in files]
    np.testing.assert_array_equal(theirs.variables["beta"][:, :, 1], [r["beta.2"] for r in raw])
    np.testing.assert_array_equal(theirs.stats["energy"], [r["energy__"] for r in raw])
    assert np.mean(theirs.variables["k"] != theirs.variables["k"].round(12)) > 0.99


def largest_gap(first, second):
    """The largest difference between two fits' means, in Monte Carlo standard errors."""
    means, variances = [], []
    for fit in (first, second):
        ess = convergence_table(fit).set_index("label")["ess_bulk"]
        means.append(np.array([fit[label].mean() for label in first]))
        variances.append(np.array([fit[label].var() / ess[label] for label in first]))
    return np.max(np.abs(means[0] - means[1]) / np.sqrt(variances[0] + variances[1]))


@with_cmdstan
def test_two_fits_at_once_build_once_and_another_model_builds_again(stand_in, tmp_path):
    stand_in.build_with("sleep 1; cp wrapper $@")
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(cmdstan.sample, [regression_job(tmp_path / name) for name in "ab"])
    assert stand_in.builds == 1
    np.testing.assert_array_equal(first.variables["beta"], second.variables["beta"])

    stand_in.build_with("cp wrapper $@")
    job = regression_job(tmp_path / "c")
    other = cmdstan.sample(replace(job, program=f"{job.program}\n// changed", seed=8))
    assert stand_in.builds == 2
    assert len(list(tmp_path.glob("my cache/cmdstan/*/model"))) == 2
    assert not np.array_equal(other.variables["beta"], first.variables["beta"])


@with_cmdstan
def test_a_damaged_executable_is_replaced_when_the_fit_is_forced(stand_in, tmp_path):
    cmdstan.sample(regression_job(tmp_path / "a"))
    (executable,) = tmp_path.glob("my cache/cmdstan/*/model")
    executable.write_text("#!/bin/sh\nexit 1\n")
    forced = replace(regression_job(tmp_path / "b"), recompile=True)
    assert cmdstan.sample(forced).variables["k"].shape == (2, 20)


@with_cmdstan
def test_a_failed_build_is_reported_and_not_kept(stand_in, job):
    stand_in.build_with("echo half > $@; echo 'no compiler here'; false")
    with pytest.raises(sefra_cli.InputError, match=r"(?s)could not build.*no compiler here"):
        cmdstan.sample(job)
    stand_in.build_with("cp wrapper $@")
    assert cmdstan.sample(job).variables["k"].shape == (2, 20)


PARENT = """
import pickle, sys
from sefra_cli.cli.session import session
from sefra_cli.fitting import cmdstan, engine
with session(quiet=True, as_json=False), open(sys.argv[1], "rb") as file:
    cmdstan.sample(engine.Job(**pickle.load(file)))
"""


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize(
    ("busy", "victim", "signal", "code"),
    [
        ("regression", "parent", 9, -9),
        ("regression", "parent", 15, 143),
        ("sleep", "parent", 9, -9),
        ("sleep", "worker", 9, 2),
    ],
)
@with_cmdstan
def test_no_chain_or_compiler_outlives_a_kill(stand_in, tmp_path, busy, victim, signal, code):
    job = regression_job(tmp_path / "my scratch", warmup=1_000_000)
    if busy == "sleep":
        stand_in.build_with("echo half > $@; sleep 600")
    fields = {key: value for key, value in vars(job).items() if key != "on_progress"}
    (tmp_path / "job").write_bytes(pickle.dumps(fields))
    parent = psutil.Popen([sys.executable, "-c", PARENT, tmp_path / "job"])
    family = []

    def is_busy(process):
        # Before the chains, the model is run for a moment to ask for its version.
        return process.name() == busy and (busy == "sleep" or "method=sample" in process.cmdline())

    def at_work():
        with suppress(psutil.NoSuchProcess):
            family[:] = parent.children(recursive=True)
            return any(map(is_busy, family))

    try:
        wait_for(at_work)
        # Stopped, they can neither finish nor die of a broken pipe: only a kill ends them.
        for process in family[1:]:
            with suppress(psutil.NoSuchProcess):  # such as the `echo` before the `sleep`
                process.suspend()
        assert any(map(is_busy, filter(is_alive, family)))
        (parent if victim == "parent" else family[0]).send_signal(signal)
        assert parent.wait(timeout=60) == code
        wait_for(lambda: not any(map(is_alive, family)))
    finally:
        for process in (parent, *family):
            with suppress(psutil.NoSuchProcess):
                process.kill()
    assert len(list(tmp_path.glob("my cache/cmdstan/*/model"))) == (busy != "sleep")


@with_cmdstan
def test_the_engines_agree_on_sea_lions(record, stanc, request, tmp_path):
    results = [
        request.getfixturevalue("sea_lion"),
        sefra_cli.run(SEA_LION, "risk", run_dir=tmp_path, overrides=["sampler.engine=cmdstan"]),
    ]
    fits, medians = [], []
    for result in results:
        assert result.verdict != "fail"
        draws = sefra_cli.read_table(result.run_dir, "fit/draws")
        labels = sefra_cli.read_table(result.run_dir, "fit/parameters").dropna(subset="r_hat")
        chains = draws["chain"].nunique()
        fits.append({name: draws[name].to_numpy().reshape(chains, -1) for name in labels["label"]})
        current = sefra_cli.read_table(result.run_dir, "risk/summary").query(
            "fishery_group == 'ALL' and period == 'current' and (phi == 0.1 or phi.isna())"
        )
        medians.append(current.set_index("quantity")["q50"][["deaths", "risk"]].to_dict())
    gap = largest_gap(*fits)
    for quantity, style in {"deaths": ".1f", "risk": ".3f"}.items():
        record(
            "engines",
            f"Median current {quantity}",
            *(f"{each[quantity]:{style}}" for each in medians),
        )
    what = (
        f"The largest difference in {len(fits[0])} posterior means, in Monte Carlo standard errors"
    )
    record("engines", what, f"{gap:.1f}", "")
    assert gap < 4
    assert medians[1] == pytest.approx(medians[0], rel=0.06)
