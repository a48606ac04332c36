extends: hoiho_population.yaml
name: hoiho_both_sexes
title: Male hoiho, and both sexes together, from simulated records
label: male hoiho

inputs:                       # the nests are those of the females' model
  sightings: {path: ../sample_data/hoiho_population/simulated_male_sightings.csv.gz}
  chick_necropsies: {where: {sex: male, age: chick}}

risk:
  total:
    label: hoiho
    add: [{run: ../runs/hoiho_population}]
