"""Forward selection of terms by AIC, as in Thompson & Abraham (2010).

The fits are by maximum likelihood. Years and pooled levels count as fixed effects, and there are no
vessel effects.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import YEAR
from sefra_cli.methods.capture_rate.design import BASE, build_design
from sefra_cli.methods.capture_rate.equations import FAMILIES
from sefra_cli.methods.capture_rate.glm import Counts, Fit, fit_glm
from sefra_cli.methods.capture_rate.support import dependent_columns, support_of
from sefra_cli.pipeline.threads import map_in_order

_DEVICES = "devices"


class _Search:
    def __init__(self, records: pd.DataFrame, config: CaptureRateConfig) -> None:
        self.records, self.config = records, config
        design = build_design(records, config, list(config.all_terms))
        watched = (records["observed_effort"] > 0).to_numpy()
        seen, offset = records[watched], design.offset[watched]
        self.blocks = {
            name: block.values[watched].toarray() for name, block in design.blocks.items()
        }
        estimated = []
        for name, device in config.model.devices.items():
            used = 1.0 * (seen["device"] == name).to_numpy()
            if device.retention and device.retention.is_fixed:
                offset = offset + used * np.log(device.retention.arguments[0])
            else:
                estimated.append(used)
        self.first = [BASE, YEAR] if YEAR in self.blocks else [BASE]
        if estimated:
            self.first.append(f":{_DEVICES}")  # no term has a colon
            self.blocks[self.first[-1]] = np.column_stack(estimated)
        self.counts = Counts(
            seen["captures"].to_numpy(), seen["observed_effort"].to_numpy(), offset
        )

    def fit(self, terms: list[str]) -> Fit:
        matrix = np.hstack([self.blocks[name] for name in terms])
        matrix = np.delete(matrix, list(dependent_columns(matrix.T @ matrix)), axis=1)
        return fit_glm(matrix, self.counts, FAMILIES[self.config.model.captures])

    def offered(self, among: list[str], included: list[str]) -> dict[str, Fit]:
        """Return the fit with each term whose parents are in."""
        names = [
            name
            for name in among
            if name not in included
            and set(self.config.all_terms[name].between) <= {*included, YEAR}
        ]
        fits = map_in_order(lambda name: self.fit([*included, name]), names)
        return dict(zip(names, fits, strict=True))

    def is_supported(self, terms: list[str]) -> bool:
        configured = [name for name in terms if name in self.config.all_terms]
        return not support_of(
            build_design(self.records, self.config, configured), self.records
        ).unsupported

    def explained(self, before: Fit, after: Fit) -> float:
        """Return the share of the deviance of one fit that the next explains."""
        deviance_before = self.counts.deviance(before.log_rate, after.family)
        deviance_after = self.counts.deviance(after.log_rate, after.family)
        return 1 - deviance_after / deviance_before if deviance_before > 0 else 0


def select(
    records: pd.DataFrame, config: CaptureRateConfig, on_step: Callable[[int], None]
) -> pd.DataFrame:
    assert config.selection
    search = _Search(records, config)
    steps = {name: search.fit(search.first[:count]) for count, name in enumerate(search.first, 1)}
    required = [name for name in config.model.terms if name in search.blocks]
    while fits := search.offered(required, list(steps)):
        on_step(len(steps))
        name = min(fits, key=lambda term: fits[term].aic)
        steps[name] = fits[name]

    last, unsupported = list(steps.values())[-1], []
    while fits := search.offered(
        [name for name in config.candidates if name not in unsupported], list(steps)
    ):
        on_step(len(steps))
        better = [
            name
            for name in sorted(fits, key=lambda term: fits[term].aic)
            if len(fits[name].coefficients) > len(last.coefficients)
            and fits[name].aic < last.aic
            and search.explained(last, fits[name]) >= config.selection.min_deviance
        ]
        while better and not search.is_supported([*steps, better[0]]):
            unsupported.append(better.pop(0))
        if not better:
            break
        steps[better[0]] = last = fits[better[0]]

    def row(name: str, outcome: str, before: Fit | None, after: Fit) -> dict[str, object]:
        left = search.counts.deviance(after.log_rate, last.family)
        earlier = search.counts.deviance(before.log_rate, last.family) if before else np.nan
        return {
            "term": name.removeprefix(":"),
            "outcome": outcome,
            "fitted": int(outcome == "given" or (outcome == "chosen" and applied)),
            "parameters": len(after.coefficients) - (len(before.coefficients) if before else 0),
            "deviance": earlier - left,
            "residual_deviance": left,
            "deviance_explained": 1 - left / earlier if earlier else np.nan,
            "aic": after.aic,
        }

    applied = config.selection.apply
    rows = [
        row(name, "chosen" if name in config.candidates else "given", before, after)
        for before, (name, after) in zip([None, *steps.values()], steps.items(), strict=False)
    ]
    for name in config.candidates:
        if name not in steps:
            after = fits.get(name) or search.fit([*steps, name])
            rows.append(
                row(name, "unsupported" if name in unsupported else "rejected", last, after)
            )
    return pd.DataFrame(rows)
