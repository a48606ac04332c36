"""The stages, in order. Apart from `method`, so that `sefra --help` imports little."""

STAGES = {
    "ingest": "Read the input files.",
    "groom": "Clean the records, and write the ledger.",
    "overlap": "Combine effort with animal density.",
    "fit": "Fit the model, and check the fit.",
    "predict": "Predict captures and deaths from the fit.",
    "risk": "Set deaths against the sustainability threshold.",
    "report": "Write the report.",
}
