# Real, public data, which are not shipped with sefra. data/README.md says where each file is from.
name: pacific_turtles
method: capture_rate
title: Sea turtles caught on longlines in the western and central Pacific
description: >-
  Longlines from 2013 to 2020. Effort and observer records are the public tables of the Western and
  Central Pacific Fisheries Commission (WCPFC), compiled by SPC.
limits:
  - This shows the method on public data, and is not an assessment to set a limit by.
  - >-
    Observers saw about 3% of the hooks, and not at random. The tables do not give the fleet or the
    depth of the observed hooks, so all hooks in a cell are taken to catch as the observed ones do.
  - >-
    Cells with fewer than three vessels are not published. Each year's effort is raised to the
    WCPFC's total, which puts the missing hooks where the published ones are.
  - >-
    An observed cell and year is in the table only if some shark, bird, mammal or turtle was caught
    there, which makes capture rates too high.
  - >-
    Turtles that were not identified are estimated as a group of their own, so the total of each
    species is too low. Some identifications are doubtful.
  - These are captures, alive or dead. They are not deaths, and not risk to a population.
seed: 2013

inputs:
  effort:
    path: data/WCPFC_L_PUBLIC_BY_FLAG_YR.*    # plain or compressed
    layout: wcpfc_effort
    source: >-
      the WCPFC's public domain aggregate catch and effort data (longline, by flag and year), under
      www.wcpfc.int/scientificdatadissemination
  observers:
    path: data/BDEP_Tables_11-2024.xlsx
    layout: wcpfc_observers
    source: &workbook >-
      the WCPFC's public domain bycatch data (the BDEP tables of November 2024), under
      www.wcpfc.int/scientificdatadissemination
  captures:
    path: data/BDEP_Tables_11-2024.xlsx
    layout: wcpfc_captures
    where: {Species Category: TTX}
    source: *workbook
  effort_totals:
    path: data/BDEP_Tables_11-2024.xlsx
    layout: wcpfc_effort_totals
    source: *workbook

species:
  olive_ridley: {label: olive ridley turtles, captures_where: {species: OLIVE RIDLEY TURTLE}}
  loggerhead: {label: loggerhead turtles, captures_where: {species: LOGGERHEAD TURTLE}}
  green: {label: green turtles, captures_where: {species: GREEN TURTLE}}
  leatherback: {label: leatherback turtles, captures_where: {species: LEATHERBACK TURTLE}}
  hawksbill: {label: hawksbill turtles, captures_where: {species: HAWKSBILL TURTLE}}
  flatback: {label: flatback turtles, captures_where: {species: FLATBACK TURTLE}}
  unidentified: {label: unidentified turtles, captures_where: {species: MARINE TURTLES NEI}}

several_species: {min_captures: 30}    # fewer cannot show where a species is caught

groom:
  years: {min: 2013, max: 2020}    # the years that both files have
  excess_coverage: raise_effort    # some observed cells are missing from the public effort

model:
  terms:
    place: {type: field}
  candidates: auto

predict: {rate_per: 1000000}

ratio:    # each cell in each year; a cell with few observed hooks borrows from other years, then cells
  strata: [latitude, longitude]
  min_observed_effort: 100000
  pooling: [{years: all}, {over: longitude}, {over: latitude}]
  resamples: 1000

maps: {min_vessels: 0, years: all}    # the tables are public already
