name: ship_counts
method: distribution
title: Where two seabirds are in summer and winter, from simulated ship counts
simulated: true
description: The birds, the voyages and the counts are all simulated.

inputs:
  counts:                       # a row for each strip
    path: ../sample_data/ship_counts/simulated_surveys.csv.gz
    columns: {effort: length_km * width_km}
  sightings:                    # a row for each species that a strip saw
    path: ../sample_data/ship_counts/simulated_sightings.csv.gz

species:
  petrel: {label: petrels, where: {species: petrel}}
  prion: {label: prions, where: {species: prion}}

surveys: {far_km: 150}          # sea further from any survey is blank

density:
  area: {west: 177, east: 189, south: -53, north: -45}
  cell_km: 25
  seasons: {summer: [10, 11, 12, 1, 2, 3], winter: [4, 5, 6, 7, 8, 9]}
