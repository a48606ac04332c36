"""The stages, in order. They are apart from `Method`, so that `sefra --help` imports little."""

STAGES = {
    "ingest": "Read the input files.",
    "groom": "Clean the records, and write the ledger.",
    "overlap": "Combine effort with animal density.",
    "fit": "Fit the model, and check the fit.",
    "predict": "Predict from the fit.",
    "risk": "Compare the predictions with a threshold, and compare scenarios.",
    "report": "Write the report.",
}
VALIDATE = "validate"  # a branch from `fit`, which only its own command runs
BEFORE_FIT = ("ingest", "groom", "overlap")
PAGES = ("report", VALIDATE)  # the stages that write a page
NOT_HANDED_ON = {"risk", "report", VALIDATE}  # to a run that links to this one
STALE_LINK = "stale_linked_run"  # the names of the checks on such a run, which `status` shows
UNCHECKED_LINK = "unchecked_linked_run"
ASSUMED = "assumed_map"  # the name of a check that every run hands on whole
