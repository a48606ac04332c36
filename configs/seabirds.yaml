extends: ../sample_data/seabirds/simulated_species.yaml    # each species' numbers, rmax and maps
name: seabirds
method: sefra
title: Twelve simulated seabirds in eight simulated fisheries
simulated: true
description: >-
  Every species, map, fishing event and capture is simulated. One fishery has no observers, and takes
  its catchability from the others.
seed: 2020

inputs:
  effort:
    path: ../sample_data/seabirds/simulated_effort.csv.gz
    layout: events
    effort_from: rows
  captures: {path: ../sample_data/seabirds/simulated_captures.csv}

model:
  catchability: pooled

priors:
  cryptic_multiplier: uniform(1.5, 2.5)
  live_release_survival: beta(10, 10)

predict:
  mortality_constraint: impose    # cuts the long tail of the unobserved fishery

risk:
  phi: 0.5
