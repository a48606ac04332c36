name: fur_seal_events
method: capture_rate
title: Fur seal captures, from simulated tows and the paper's full model
simulated: true
description: >-
  The tows, vessels and captures are simulated. Only the numbers of tows, the model, its priors and
  the parameters that the simulation used are those of Thompson & Abraham (2010), New Zealand Aquatic
  Environment and Biodiversity Report No. 61.
seed: 2010

inputs:
  effort:
    path: ../sample_data/fur_seal_events/simulated_tows.parquet
    layout: events
    unit: tows
    effort_from: rows
    columns: {date: start}
    time_zone: "+12:00"

species:
  fur_seal: {label: fur seals}

covariates:
  day_of_year: {}
  distance_to_shore: {}
  daylight: {}
  moon_illumination: {}

groom:
  fishing_year_start: 10
  tow_groups: {by: [statistical_area], days: 5, most: 20}

model:
  captures: negative_binomial
  year_effects: independent
  vessel_year_effects: true
  terms:
    area: {type: factor, reference: stewart_snares}
    target:
      type: factor
      reference: hoki
      merge: {middle_depth: [hake, ling]}
    season: {type: harmonic, of: day_of_year}
    distance:
      type: bins
      of: distance_to_shore
      breaks: [25, 90, 180]
      labels: [coastal, near, far, ocean]
      reference: near
    deepwater_subantarctic:
      type: indicator
      where: {target: deepwater, area: other_subantarctic}

selection:
  candidates:                 # neither has an effect in the simulation
    daylight: {type: linear}
    moon_illumination: {type: linear}

priors:
  log_base_rate: normal(0.112, 100)
  coefficients: normal(0, 5)  # the paper's sd of 100 lets a level with no captures run off to 0
  year_sd: cauchy(0, 25) T[0, ]
  capture_shape: uniform_shrinkage(0.112)
  # vessel_shape keeps its default: uniform shrinkage, at the mean captures per vessel and year.
  # The paper's prior has the mean captures per vessel.

predict:
  breakdowns: [[target], [area]]

ratio: {strata: [target, area], min_observed_effort: 100, min_coverage: 0.01}

sampler: {warmup: 200, draws: 750}
