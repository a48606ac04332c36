name: hoiho_population
method: population
title: Female hoiho in three regions, from simulated sightings, counts and threats
simulated: true
description: >-
  The sightings, nests and maps are simulated, since Roberts & Webber (2025), New Zealand Aquatic Environment
  and Biodiversity Report No. 370, show theirs only as figures. The life cycle, the regions, the
  routes and the reference years are those of their southern model. The necropsies are theirs too,
  with ages that are inferred from their Table D.2.
seed: 2025
label: female hoiho

inputs:
  sightings: {path: ../sample_data/hoiho_population/simulated_sightings.csv.gz}
  counts: {path: ../sample_data/hoiho_population/simulated_counts.csv}
  hatching: {path: ../sample_data/hoiho_population/simulated_nests.csv.gz}
  fledging: {path: ../sample_data/hoiho_population/simulated_nests.csv.gz}
  chick_necropsies:
    path: ../sample_data/hoiho/necropsy_by_age_inferred.csv
    columns: {count: birds}
    where: {sex: female, age: chick}

regions:
  otago_peninsula:
    at_sea: {path: &maps ../sample_data/hoiho/simulated_density.tif, per: cell, band: 6}
  catlins:
    at_sea: {path: *maps, per: cell, band: 8}
  stewart_island:
    at_sea: {path: *maps, per: cell, band: 10}

model:
  life_cycle: {immature_ages: 5, first_breeding: 2, most_hatched: 2}
  movement:
    routes: {otago_peninsula: [catlins], catlins: [otago_peninsula]}
  rates:                      # each region has its own good and bad years
    chick_survival: {year_effects: by_region}
    juvenile_survival: {year_effects: by_region}
    adult_survival: {year_effects: by_region}

projection:
  years: 22
  reference:
    hatching: {min: 2015/16, max: 2019/20}
    chick_survival: {min: 2015/16, max: 2019/20}
    juvenile_survival: {min: 2014/15, max: 2018/19}
    adult_survival: {min: 2017/18, max: 2021/22}

threats:
  aquaculture: {path: &threats ../sample_data/hoiho_population/simulated_threats.tif, band: 1}
  oil: {path: *threats, band: 2}
  dogs: {path: *threats, band: 3, on_land: true}

series:
  sea_temperature:
    path: ../sample_data/hoiho_population/simulated_temperature.tif
    first_year: 1990/91

sampler: {warmup: 250, draws: 1250}
