name: sea_lion
method: sefra
title: New Zealand sea lions in the Auckland Islands trawl fisheries
description: >-
  Effort, observer records, population sizes and priors are those published by Large, Roberts,
  Francis & Webber (2019), New Zealand Aquatic Environment and Biodiversity Report No. 224. Their
  overlap values are not published, so these results differ somewhat from theirs, and are not an
  assessment by Fisheries New Zealand.
seed: 2019

inputs:
  effort:
    path: ../sample_data/sea_lion/effort_and_captures.csv
    unit: tows
    columns:                  # sefra's name: the file's header
      effort: tows
      observed_effort: observed_tows
      live_captures: live_female_captures
      dead_captures: dead_female_captures

species:
  female_sea_lion:
    label: female sea lions
    population: {path: ../sample_data/sea_lion/female_population_prior.csv}
    rmax: normal(0.12, 0.01)

# Squid bottom (BT) and midwater (MW) trawls, with no, a non-standard or the standard sea lion
# exclusion device (SLED); scampi trawls; other trawls.
fishery_groups:
  SQUBT_NO_SLED: {}
  SQUBT_NONSTAND_SLED: {}
  SQUBT_STAND_SLED:
    p_observable: beta(39.225, 5.885)
  SQUMW_NO_SLED: {}
  SQUMW_NONSTAND_SLED: {}
  SQUMW_STAND_SLED:
    p_observable: beta(10.617, 5.670)
  SCI: {}
  OTH: {}

totals:
  SQU:
    - SQUBT_NO_SLED
    - SQUBT_NONSTAND_SLED
    - SQUBT_STAND_SLED
    - SQUMW_NO_SLED
    - SQUMW_NONSTAND_SLED
    - SQUMW_STAND_SLED

priors:
  log_catchability: normal(0, 10)
  p_live: beta(1, 3)
  live_release_survival: uniform(0.5, 0.9)

risk:
  phi: 0.1
  phi_sensitivities: [0.05, 0.2]
  current_years: 3

report:
  fishery_labels:
    SQU: all squid trawls
    SQUBT_NO_SLED: squid bottom trawls, no exclusion device
    SQUBT_NONSTAND_SLED: squid bottom trawls, non-standard device
    SQUBT_STAND_SLED: squid bottom trawls, standard device
    SQUMW_NO_SLED: squid midwater trawls, no exclusion device
    SQUMW_NONSTAND_SLED: squid midwater trawls, non-standard device
    SQUMW_STAND_SLED: squid midwater trawls, standard device
    SCI: scampi trawls
    OTH: other trawls
  catchability_ratios:        # what an exclusion device does
    - [SQUBT_NONSTAND_SLED, SQUBT_NO_SLED]
    - [SQUBT_STAND_SLED, SQUBT_NO_SLED]
    - [SQUMW_NONSTAND_SLED, SQUMW_NO_SLED]
    - [SQUMW_STAND_SLED, SQUMW_NO_SLED]

sampler: {engine: auto, chains: 4, warmup: 1000, draws: 1500}
