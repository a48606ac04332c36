"""Captures and deaths over all effort, from the fit's draws."""

import pandas as pd

from sefra_cli.methods.sefra.artefacts import (
    NECROPSIES,
    OVERLAP,
    POPULATION_PARTS,
    SURVIVAL_DRAWS,
)
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.counted import with_shared_captures
from sefra_cli.methods.sefra.layout import layout_of
from sefra_cli.methods.sefra.predict_checks import record_checks
from sefra_cli.methods.sefra.predict_species import Predictor
from sefra_cli.methods.sefra.species_draws import Fit
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import map_in_order


def preflight(context: Context[SefraConfig]) -> None:
    strata = context.read(OVERLAP)
    layout = layout_of(strata, context.config)
    context.checks += record_checks(strata, layout, context.config)
    if context.config.has_events:
        from sefra_cli.methods.sefra.predict_maps import write_maps

        # The maps' cells need no fit, and the report's preflight reads them.
        write_maps(context, strata.assign(expected_deaths=0.0, mortality_rate=0.0), layout)


def run(context: Context[SefraConfig]) -> None:
    config, fit = context.config, Fit(context)
    layout = layout_of(fit.strata, config)
    context.checks += record_checks(fit.strata, layout, config)
    necropsies, survival, parts = (
        context.read(each) if context.has(each) else None
        for each in (NECROPSIES, SURVIVAL_DRAWS, POPULATION_PARTS)
    )
    seen = with_shared_captures(fit.strata, fit.shared)
    predictor = Predictor(config, layout, fit, necropsies, seen, survival, parts)
    expected = []
    for done, prediction in enumerate(map_in_order(predictor.predict, config.species), 1):
        context.listener.advanced("species", done, len(config.species))
        for artefact, table in prediction.tables:
            context.write(artefact, table)
        context.checks += prediction.checks
        expected.append(prediction.strata)
    if config.has_events:
        from sefra_cli.methods.sefra.predict_maps import write_maps

        write_maps(context, pd.concat(expected), layout)
