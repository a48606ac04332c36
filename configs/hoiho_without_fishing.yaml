extends: hoiho_population.yaml
name: hoiho_population        # the same run directory, so that its fit is used again
title: Female hoiho with and without deaths in fishing, from simulated records

risk:
  without_fishing: {run: ../runs/hoiho_from_demography}
