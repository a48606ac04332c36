"""The stages of a run with several species. Each species goes through the usual ones, apart.

A species' own tables are in `STAGE/species/NAME/`. Those of results are also joined in `STAGE/`,
with a `species` column. Start at `each.py`.
"""
