import pytest
import yaml

import sefra_cli

ANSWERS = {
    "population": 10000,
    "rmax": 0.08,
    "phi": 0.5,
    "current_years": 1,
    "p_observable": 1,
    "p_live": 0,
    "live_release_survival": 0.5,
    "unit": "hooks",
    "terms": {},
    "unknown_values": [],
    "land": None,
    "vessel": None,
}


class Drafted:
    def __init__(self, files, folder, method="sefra"):
        self.folder = folder
        self.result = sefra_cli.draft(files, folder / "draft.yaml", method=method)
        self.text = self.result.config.read_text(encoding="utf-8")
        self.config = yaml.load(self.text, yaml.BaseLoader)
        self.inputs = self.config["inputs"]
        self.blanks = self.result.blanks

    def filled(self, **answers):
        """Overrides for the blanks, and for nothing else. An answer is given by its last key."""
        known = ANSWERS | answers
        return {key: known[key.rpartition(".")[2]] for key in self.blanks}

    def check(self, **answers):
        return sefra_cli.check(self.result.config, overrides=self.filled(**answers))

    def sums(self, **answers):
        """Effort, observed effort, and live and dead captures, as a run counts them."""
        run = self.folder / "run"
        sefra_cli.run(self.result.config, "overlap", run_dir=run, overrides=self.filled(**answers))
        overlap = sefra_cli.read_table(run, "overlap/overlap")
        return list(overlap[["effort", "observed_effort", "live_captures", "dead_captures"]].sum())


@pytest.fixture
def draft_of(tmp_path):
    """Drafts from paths, or from CSV files given as `name=text`."""

    def draft(*paths, method="sefra", **texts):
        for name, text in texts.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return Drafted([*paths, *(tmp_path / f"{name}.csv" for name in texts)], tmp_path, method)

    return draft
