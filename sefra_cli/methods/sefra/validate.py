"""What `sefra validate` simulates, compares and holds out. It uses each species' mean map."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sefra_cli.grooming.tables import CAPTURES
from sefra_cli.methods.sefra import equations, fit
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import layout_of
from sefra_cli.methods.sefra.posterior import allocate, posterior_of, read_shared, with_allocated
from sefra_cli.methods.sefra.species_draws import SpeciesDraws
from sefra_cli.methods.sefra.tables import LINKS, OVERLAP, SHARED_CAPTURES
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.tables import DRAWS
from sefra_cli.validation.replicas import Retrospective, Tables, Validation
from sefra_cli.validation.stage import validate


def _species(context: Context[SefraConfig], draws: pd.DataFrame) -> Iterator[SpeciesDraws]:
    strata, links = context.read(OVERLAP), context.read(LINKS)
    for name in context.config.species:
        is_of_species = strata["species"] == name
        its_strata = strata[is_of_species].reset_index(drop=True)
        its_links = links[is_of_species].reset_index(drop=True)
        yield SpeciesDraws(context.config, name, its_strata, its_links, draws)


def quantities(context: Context[SefraConfig], draws: pd.DataFrame) -> pd.DataFrame:
    """Return the draws of each quantity whose recovery is tested."""
    layout = layout_of(context.read(OVERLAP), context.config)
    derived = {}
    for species in _species(context, draws):
        name, strata = species.name, species.strata
        deaths = layout.by_year(species.death_rate * strata["overlap"].to_numpy(), strata)
        risk = equations.risk(deaths[:, :, 0], species.pst)
        derived[f"current deaths of {name}"] = layout.with_current(deaths)[:, -1, 0]
        derived[f"current risk to {name}"] = layout.with_current(risk)[:, -1]
        derived[f"all deaths of {name}"] = deaths[:, :, 0].sum(axis=1)
        for row, group in enumerate(layout.groups, len(layout.totals)):
            derived[f"deaths[{name},{group}]"] = deaths[:, :, row].sum(axis=1)
    family = equations.FAMILIES[context.config.model.captures]
    compared = ["catchability", "p_live", "drift_sd", "pooling_sd", *family.parameter_names()]
    is_compared = draws.columns.str.startswith(tuple(f"{name}[" for name in compared))
    return pd.DataFrame(derived).join(draws.loc[:, is_compared])


def _captures(
    links: pd.DataFrame, overlap: pd.Series, draws: pd.DataFrame, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the observed captures, and those of them that are alive."""
    posterior = posterior_of(links, draws)
    captures = posterior.draw_captures(overlap, rng)
    return captures, rng.binomial(captures, posterior.p_live)


def simulate(
    context: Context[SefraConfig], truth: pd.DataFrame, rng: np.random.Generator
) -> Tables:
    strata = context.read(OVERLAP)
    (captures,), (live,) = _captures(context.read(LINKS), strata["observed_overlap"], truth, rng)
    simulated = strata.assign(live_captures=live, dead_captures=captures - live)
    return {OVERLAP: simulated, SHARED_CAPTURES: None}


def observed_years(context: Context[SefraConfig]) -> list[str]:
    return sorted(context.read(OVERLAP).query("observed_overlap > 0")["fishing_year"].unique())


def held_out(context: Context[SefraConfig], year: str) -> Tables:
    """Return the tables as if nothing had been observed from this year on."""
    strata = context.read(OVERLAP)
    is_held_out = strata["fishing_year"] >= year
    strata.loc[is_held_out, ["observed_effort", "observed_overlap", *CAPTURES]] = 0
    shared = context.read(SHARED_CAPTURES) if context.has(SHARED_CAPTURES) else None
    return {
        OVERLAP: strata,
        SHARED_CAPTURES: None if shared is None else shared[shared["fishing_year"] < year],
    }


def hindcast(
    full: Context[SefraConfig], refit: Context[SefraConfig], year: str, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Return a held-out year's captures as seen and as predicted, and the change in its deaths."""
    strata, predicted, change = full.read(OVERLAP), [], []
    full_draws, refit_draws = _species(full, full.read(DRAWS)), _species(refit, refit.read(DRAWS))
    for with_year, without_year in zip(full_draws, refit_draws, strict=True):
        in_year = (with_year.strata["fishing_year"] == year).to_numpy()
        rows, links = with_year.strata[in_year], without_year.links[in_year]
        captures, _ = _captures(links, rows["observed_overlap"], without_year.draws, rng)
        predicted.append(captures.sum(axis=1))
        overlap = rows["overlap"].to_numpy()
        deaths = np.median(with_year.death_rate[:, in_year] @ overlap)
        deaths_without = np.median(without_year.death_rate[:, in_year] @ overlap)
        change.append(deaths_without / deaths - 1 if deaths else np.nan)
    allocated = allocate(read_shared(full, strata), full.read(LINKS), full.read(DRAWS)[-1:], rng)
    counted = with_allocated(strata, allocated)
    seen = counted[counted["fishing_year"] == year].groupby("species")[list(CAPTURES)].sum()
    return {
        "species": np.array(list(full.config.species)),
        "observed": seen.sum(axis=1)[list(full.config.species)].to_numpy(int),
        "predicted": np.column_stack(predicted),
        "change": np.array(change),
    }


def run(context: Context[SefraConfig]) -> None:
    retrospective = Retrospective(observed_years, held_out, hindcast)
    validate(context, Validation(fit.run, quantities, simulate, retrospective))
