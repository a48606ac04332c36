# Real, public data, which are not shipped with sefra. data/README.md says where each file is from.
name: tasman_albatrosses
method: sefra
title: Buller's and white-capped albatrosses in Tasman Sea and New Zealand longlines
description: >-
  Surface longlines at 30–50°S, 140–180°E, from 2013 to 2020. Effort and observer records are the
  public tables of the Western and Central Pacific Fisheries Commission (WCPFC), compiled by SPC.
  Demography is © Department of Conservation, and the counts behind the maps are © Museum of New
  Zealand Te Papa Tongarewa, both CC BY 4.0.
limits:
  - This shows the method on public data, and is not an assessment to set a limit by.
  - It has one fishery in one part of the birds' range, so the risk from all fishing is higher.
  - >-
    Cells with fewer than three vessels are not published. Effort is raised to the totals of the
    whole WCPFC area, which may not hold here.
  - >-
    The table has no observer records here for 2018 or 2020, so current deaths rest mostly on
    earlier years.
  - >-
    An observed cell and year is in the table only if something was caught there, which makes
    capture rates too high.
  - >-
    The maps are from ship counts of 1969–1990, and fishing is taken to be even over their seasons.
    The counts include birds that followed the ship, and leave out much of each species' range.
  - >-
    All fleets share one catchability. Some identifications are doubtful, and shy-type albatrosses
    include Tasmanian shy albatrosses, which are counted here as white-capped.
  - >-
    Today's adult survival stands in for survival with no human threat, which makes the PST too
    high. Northern and southern Buller's are added as if their estimates were independent.
  - The cryptic multiplier and the survival of released birds are assumptions.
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
    where: {Species Category: BRD}
    source: *workbook
  effort_totals:
    path: data/BDEP_Tables_11-2024.xlsx
    layout: wcpfc_effort_totals
    source: *workbook
  species:
    path: data/albatross_demography.csv
    source: the Department of Conservation's expert estimates, at github.com/dragonfly-science/seabird-threats-shiny
    columns: {species: sp, parameter: par, lower: lcl, upper: ucl}
    values:
      parameter:
        breeding-pairs: breeding_pairs
        breeding-probability: p_breeding
        adult-survival: adult_survival
        first-breeding-age: age_at_first_breeding
    where:
      species: [Northern Buller's mollymawk, Southern Buller's mollymawk, New Zealand white-capped mollymawk]
      parameter: [breeding_pairs, p_breeding, adult_survival, age_at_first_breeding]
    percent: [p_breeding, adult_survival]
    adult_survival_is_optimal: true    # the table has no other

species:
  bullers:
    label: Buller's albatrosses
    from_table: [Northern Buller's mollymawk, Southern Buller's mollymawk]
    captures_where: {species: BULLER'S ALBATROSS}
    density: {run: ../runs/albatross_counts, average_seasons: true}    # effort has no months
  white_capped:
    label: white-capped albatrosses
    from_table: New Zealand white-capped mollymawk
    captures_where: {species: [WHITE-CAPPED ALBATROSS, SHY-TYPE ALBATROSSES]}
    density: {run: ../runs/albatross_counts, group: shy_type, average_seasons: true}

fishery_groups:
  longline: {}

groom:
  years: {min: 2013, max: 2020}
  study_area: {west: 140, east: 180, south: -50, north: -30}
  excess_coverage: raise_effort    # some observed cells are missing from the public effort
  unknown_status: dead
  unknown_values: [ALBATROSSES NEI]    # not identified to species
  unidentified_captures: model
  other_species:                       # which an unidentified albatross could also be
    other_albatrosses:
      - BLACK-BROWED ALBATROSS
      - CAMPBELL ALBATROSS
      - GIBSON'S ALBATROSS
      - GREY HEADED ALBATROSS
      - LIGHT-MANTLED SOOTY ALBATROSS
      - NORTHERN ROYAL ALBATROSS
      - SHY ALBATROSS
      - SOUTHERN ROYAL ALBATROSS
      - WANDERING ALBATROSS
      - WANDERING ALBATROSS COMPLEX

model:
  captures: negative_binomial    # a Poisson model fails its checks on these data

priors:
  cryptic_multiplier: 1.42
  live_release_survival: uniform(0, 1)

risk: {phi: 0.5, current_years: 3}

maps: {min_vessels: 0}    # the tables are public already

sensitivities:
  effort_as_published: {inputs: {effort_totals: null}}
  captures_move_the_maps: {model: {map_error: in_fit}}
