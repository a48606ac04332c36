name: sea_lion_distribution
method: distribution
title: Where sea lions forage at the Auckland Islands, from simulated tags
simulated: true
description: >-
  The tags, the animals and the sea floor are simulated. Only the colonies, their pups and the
  method are those of Large et al. (2019), New Zealand Aquatic Environment and Biodiversity Report
  No. 224.
seed: 2019
label: female sea lions

inputs:
  fixes: {path: ../sample_data/sea_lion_distribution/simulated_fixes.csv.gz}
  animals: {path: ../sample_data/sea_lion_distribution/simulated_animals.csv}
  covariates:
    depth: {path: ../sample_data/sea_lion_distribution/simulated_depth.tif}

colonies:                     # to about a kilometre
  Sandy Bay: {longitude: 166.30, latitude: -50.50}
  Dundas Island: {longitude: 166.32, latitude: -50.58}
  Figure of Eight Island: {longitude: 166.02, latitude: -50.77}

groups:                       # each weight is the colony's pups in 2017/18
  sandy_bay: {where: {colony: Sandy Bay, age_class: lactating}, part: lactating, weight: 332}
  dundas: {where: {colony: Dundas Island}, part: lactating, weight: 1397}
  figure_of_eight: {where: {colony: Figure of Eight Island}, part: lactating, weight: 63}
  juveniles: {where: {age_class: juvenile}, part: juvenile}
parts: {lactating: 3, juvenile: 1}

groom:
  study_area: {west: 145, east: 185, south: -70, north: -42}
  max_speed: 3.5

movement: {step_days: 0.3}

density:
  area: {west: 164.5, east: 168.5, south: -52, north: -49}
  cell_km: 4                  # the paper's are 1 km
  knots: 5
  random_slope: depth
