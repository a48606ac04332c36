name: fur_seal
method: capture_rate
title: Fur seal captures in New Zealand trawl fisheries, from the published strata
description: >-
  Effort and captures by year, target and area from Table B-3 of Thompson & Abraham (2010), New
  Zealand Aquatic Environment and Biodiversity Report No. 61. The table has no vessels, dates or
  positions, so the paper's vessel, season and distance effects are not in this model.
seed: 2010

inputs:
  effort:
    path: ../sample_data/fur_seal/strata.csv
    unit: tows
    columns: {effort: tows, observed_effort: observed_tows, captures: observed_captures}

species:
  fur_seal: {label: fur seals}

groom:
  incomplete_events: drop     # the tows of one stratum are illegible; there were at most 4

model:
  captures: negative_binomial
  year_effects: independent
  terms:
    area: {type: factor, reference: stewart_snares}
    target:
      type: factor
      reference: hoki
      merge: {middle_depth: [hake, ling]}
    deepwater_subantarctic:
      type: indicator
      where: {target: deepwater, area: other_subantarctic}

selection: {}                 # ranks the terms by the deviance that they explain

priors:                       # the paper's; its normal(0, 100) on coefficients is left at our default
  log_base_rate: normal(0.112, 100)
  year_sd: cauchy(0, 25) T[0, ]
  capture_shape: uniform_shrinkage(0.112)   # 757 captures in 6742 groups of tows

predict:
  breakdowns: [[target], [area], [target, area]]

ratio:                        # the rule of Abraham et al. (2010), as the paper gives it
  strata: [target, area]
  min_observed_effort: 100
  min_coverage: 0.01
