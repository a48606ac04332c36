name: squid_strike_rate_events
method: capture_rate
title: Sea lions in the squid fishery, from simulated tows and the paper's full model
simulated: true
description: >-
  The tows, vessels and captures are simulated. Only the use of exclusion devices, the model, its
  priors and the parameters that the simulation used are those of Smith & Baird (2007), New Zealand
  Fisheries Assessment Report 2007/17.
seed: 2007

inputs:
  effort:
    path: ../sample_data/squid_strike_rate_events/simulated_tows.csv.gz
    layout: events
    unit: tows
    effort_from: rows
    columns: {date: start}
    time_zone: "+12:00"

species:
  sea_lion: {label: sea lions}

covariates:
  distance_to_colony:
    colonies:                 # to about a kilometre
      enderby: {longitude: 166.30, latitude: -50.50}
      dundas: {longitude: 166.32, latitude: -50.58}
      figure_of_eight: {longitude: 166.02, latitude: -50.77}
  duration: {}                # from the start and end_time
  light: {sun_below: 12}
  day_of_year: {}

model:
  captures: poisson
  year_effects: independent
  vessel_year_effects: true
  terms:
    distance_to_colony: {type: log, centre: 47.9}
    duration: {type: log, centre: 3.25}
    light: {type: factor, reference: day}
  devices:
    open_sled: {where: {net: open}, retention: "uniform(0, 1)"}

selection:
  candidates:
    day_of_year: {type: linear, degree: 3}

priors:
  log_base_rate: normal(-4, 100)
  coefficients: normal(0, 100)
  year_sd: cauchy(0, 25) T[0, ]

predict:
  breakdowns: [[net]]
  mortality:
    approved_sled: {where: {approved: yes}, share_of_interactions: 0.8}

ratio: {strata: [net]}

risk:
  mortality_limit: {2004: 124}

sampler: {warmup: 200, draws: 750}
