# For inputs.captures: the longline captures in the WCPFC's bycatch (BDEP) workbook.
sheet: Table 4
columns:
  year: Calendar Year
  latitude: LATITUDE (5° cell)
  longitude: LONGITUDE (5° cell)
  species: Species (or group)
  captures: Observed Captures (number)
  dead_captures: Observed Mortalities (number)
  live_captures: Observed Live Releases
link_by: [year, cell]
