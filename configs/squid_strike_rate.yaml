name: squid_strike_rate
method: capture_rate
title: Sea lions in the Auckland Islands squid fishery in 2004, from the published summaries
description: >-
  Tows and captures by season and net from Tables 1 and 2 of Smith & Baird (2007), New Zealand
  Fisheries Assessment Report 2007/17. The tables have no vessels, times or positions, so the paper's
  vessel, distance, duration and light effects are not in this model. All effort is published only
  for 2004.
seed: 2007

inputs:
  effort:
    path: ../sample_data/squid_strike_rate/tows.csv
    unit: tows
    columns: {fishing_year: season, effort: known_tows, observed_effort: observed_tows}

species:
  sea_lion: {label: sea lions}

model:
  captures: poisson
  year_effects: independent
  devices:
    open_sled: {where: {net: open}, retention: "uniform(0, 1)"}

priors:
  log_base_rate: normal(-4, 100)
  year_sd: cauchy(0, 25) T[0, ]

predict:
  years: {min: 2004}
  breakdowns: [[net]]
  mortality:
    # 0.8 on the 1747 tows with an approved SLED, and 1 on the other 772 open nets. The captures are
    # not published by approval, so the two are one row.
    open_nets: {share_of_interactions: 0.8613}

ratio: {strata: [net]}

risk:
  mortality_limit: 124
