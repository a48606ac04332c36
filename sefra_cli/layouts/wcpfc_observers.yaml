# For inputs.observers: the observed longline hooks in the WCPFC's bycatch (BDEP) workbook.
sheet: Table 4
columns:
  year: Calendar Year
  latitude: LATITUDE (5° cell)
  longitude: LONGITUDE (5° cell)
  # The sheet has no hooks, but each species' rate gives them.
  observed_effort: '`Observed Captures (number)` / `Observed Capture Rate (per 1000 hooks)` * 1000'
  # Every species repeats the hooks of its cell and year, which must count once.
  observer_id: [Calendar Year, LATITUDE (5° cell), LONGITUDE (5° cell)]
link_by: [year, cell]
