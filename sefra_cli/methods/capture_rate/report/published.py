"""Which of this method's results are of one vessel, or of one cell of effort."""

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import Check
from sefra_cli.maps.tables import CELL_FLEET
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import Design
from sefra_cli.methods.capture_rate.fit.checks import UNOBSERVED_IN_TERM
from sefra_cli.methods.capture_rate.predict import breakdown_spec
from sefra_cli.methods.capture_rate.predict.against_data import THIN_COMBINATIONS
from sefra_cli.methods.capture_rate.tables import CELLS
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality import WITHHELD
from sefra_cli.reporting.confidentiality.cells import shown_cells
from sefra_cli.reporting.confidentiality.names import PrivateColumns


def cells_to_show(context: Context[CaptureRateConfig]) -> pd.DataFrame:
    config = context.config
    cells = context.read(CELLS).assign(effort_unit=config.inputs.effort.unit)
    return shown_cells(cells, context.read(CELL_FLEET), config.maps.min_vessels)


class Published:
    """The `terms` to withhold, the `breakdowns` to show, and the tables and findings to match."""

    def __init__(self, config: CaptureRateConfig, design: Design) -> None:
        private, terms = PrivateColumns(config), config.all_terms

        def is_private(column: str) -> bool:
            return not config.is_bins(column) and private.singles_out(column)

        factors = {
            name
            for name, term in terms.items()
            if term.type == "factor" and private.singles_out(config.column_of(name))
        }
        self.terms = factors | {name for name in terms if factors & set(terms[name].between)}
        columns = design.columns[design.columns["term"].isin(self.terms)]
        levels = zip(columns["term"], columns["level"], strict=True)
        # The longest come first, since one name may be the start of another.
        self._levels = sorted(levels, key=lambda pair: -len(pair[1]))
        breakdowns = config.breakdowns
        self.breakdowns = [by for by in breakdowns if not any(map(is_private, by))]
        self.columns = sorted({name for by in breakdowns for name in by if is_private(name)})
        self.strata = list(filter(is_private, config.grouping_columns(config.ratio.strata)))
        self.private_checks = [
            *(breakdown_spec(by).name for by in breakdowns if by not in self.breakdowns),
            *(UNOBSERVED_IN_TERM.about(term=name).name for name in self.terms),
            *([THIN_COMBINATIONS.name] if self.terms else []),
        ]

    def tables(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        parameters = tables["parameters"]
        # One vessel's rate is confidential, even under a number.
        is_private = (parameters["parameter"] == "vessel_effect") | (
            parameters["parameter"].str.endswith("coefficient")
            & parameters["term"].isin(self.terms)
        )
        # A field's coefficients would give the rate in withheld cells.
        is_private |= parameters["parameter"].str.endswith("smooth")
        changed = {"parameters": parameters[~is_private]}
        for name in ("predictions", "observed"):
            changed[name] = tables[name][(tables[name][self.columns] == ALL).all(axis=1)]
        if self.strata:
            changed["ratio_strata"] = tables["ratio_strata"][:0]
        return tables | changed

    def finding(self, check: Check) -> str:
        """Return a check's finding, without the levels of private terms and breakdowns."""
        # That check names its levels even when it passes.
        names_levels = check.status != "pass" or check.name == THIN_COMBINATIONS.name
        if check.name in self.private_checks and names_levels:
            return "The levels concerned are withheld here. The terminal lists them."
        finding = check.finding
        for term, level in self._levels:
            finding = finding.replace(f"{term}: {level}", f"{term}: {WITHHELD}")
        return finding

    def note(self) -> list[str]:
        names = sorted({*self.columns, *self.strata})
        if not names:
            return []
        return [
            f"Results by {listing(names)} are withheld, because they could single out a vessel or "
            "its position. Every total includes them."
        ]
