# For inputs.effort_totals: all the longline hooks of each year, in the WCPFC's bycatch workbook.
sheet: Table 1
range: A:E    # a second table stands beside this one
where: {Fishery: L}
columns:
  year: Calendar Year
  effort: 'Total Effort (LONGLINE: Hooks PURSE SEINE: Sets)'
