name: sea_lion_spatial
method: sefra
title: Sea lions at the Auckland Islands, from simulated tows and a simulated map
simulated: true
description: >-
  The tows, observer records, captures and density map are simulated, with observers placed away
  from the animals. Only the numbers of tows, the population sizes and the priors are those of
  Large et al. (2019), New Zealand Aquatic Environment and Biodiversity Report No. 224.
seed: 2019

inputs:
  effort:
    path: ../sample_data/sea_lion_spatial/simulated_tows.csv.gz
    layout: events
    unit: tows
    effort_from: rows         # each row is one tow
    columns: {date: start}
  observers:                  # linked by event_id, or else by vessel, time and distance
    path: ../sample_data/sea_lion_spatial/simulated_observers.csv.gz
    columns: {date: start}
  captures:
    path: ../sample_data/sea_lion_spatial/simulated_captures.csv
    columns: {alive: status}

species:
  female_sea_lion:
    label: female sea lions
    captures_where: {species: HSL, sex: F}
    population: {path: ../sample_data/sea_lion/female_population_prior.csv}
    rmax: normal(0.12, 0.01)
    density:
      per: cell
      cv: 0.2
      correlation_km: 40
      layers:
        - path: ../sample_data/sea_lion_spatial/simulated_density.tif
          band: 1
          months: [12, 1, 2, 3, 4, 5]
        - path: ../sample_data/sea_lion_spatial/simulated_density.tif
          band: 2
          months: [6, 7, 8, 9, 10, 11]

groom:
  fishing_year_start: 10
  study_area: {west: 164.5, east: 168.5, south: -52, north: -49}
  land: coastline
  on_land: impute
  impute: {days: 2}

fishery_groups:
  SQUBT_NO_SLED:
    where: {target: SQU, gear: BT, sled: none}
  SQUBT_NONSTAND_SLED:
    where: {target: SQU, gear: BT, sled: non-standard}
  SQUBT_STAND_SLED:
    where: {target: SQU, gear: BT, sled: standard}
    p_observable: beta(39.225, 5.885)
  SQUMW_NO_SLED:
    where: {target: SQU, gear: MW, sled: none}
  SQUMW_NONSTAND_SLED:
    where: {target: SQU, gear: MW, sled: non-standard}
  SQUMW_STAND_SLED:
    where: {target: SQU, gear: MW, sled: standard}
    p_observable: beta(10.617, 5.670)
  SCI:
    where: {target: SCI}
  OTH:
    where: {target: [HOK, LIN, ORH]}

totals:
  SQU:
    - SQUBT_NO_SLED
    - SQUBT_NONSTAND_SLED
    - SQUBT_STAND_SLED
    - SQUMW_NO_SLED
    - SQUMW_NONSTAND_SLED
    - SQUMW_STAND_SLED

priors:
  live_release_survival: uniform(0.5, 0.9)

risk:
  phi: 0.1
  phi_sensitivities: [0.05, 0.2]

maps: {years: all, min_vessels: 3}

report:
  fishery_labels:
    SQU: all squid trawls
    SQUBT_NO_SLED: squid bottom trawls, no exclusion device
    SQUBT_NONSTAND_SLED: squid bottom trawls, non-standard device
    SQUBT_STAND_SLED: squid bottom trawls, standard device
    SQUMW_NO_SLED: squid midwater trawls, no exclusion device
    SQUMW_NONSTAND_SLED: squid midwater trawls, non-standard device
    SQUMW_STAND_SLED: squid midwater trawls, standard device
    SCI: scampi trawls
    OTH: other trawls
