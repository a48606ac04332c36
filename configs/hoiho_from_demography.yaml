name: hoiho_from_demography
method: sefra
title: Female hoiho killed by fishing and by other causes, from simulated demography
simulated: true
description: >-
  Numbers and survival are draws from hoiho_population.yaml. The effort, captures and maps are those
  of hoiho.yaml south of Otago Peninsula, which were simulated from a simpler population. The priors
  and the necropsies are those of Roberts & Webber (2025). The ages of the necropsies are inferred.
seed: 2025

inputs:
  effort: {path: ../sample_data/hoiho/simulated_effort.csv.gz, layout: events}
  captures: {path: ../sample_data/hoiho/simulated_captures.csv}
  necropsies: {path: ../sample_data/hoiho/necropsy_by_age_inferred.csv, columns: {count: birds}}

species:
  female:
    label: female hoiho
    captures_where: {sex: female}
    necropsies_where: {sex: female, age: adult}
    rmax: {lambda_max: "lognormal(0.139762, 0.02002823)"}    # median 1.15
    catchability_class: adult
    unavailable: {moult: &moult {3: 0.4, 4: 0.4}}
    units:
      juveniles:
        captures_where: {age: juvenile}
        necropsies_where: {age: juvenile}
        catchability_class: juvenile
        population: {run: ../runs/hoiho_population, stages: [fledgling]}
        density: {path: &maps ../sample_data/hoiho/simulated_density.tif, per: cell, band: 1}
      otago_peninsula_breeders:
        captures_where: &adult {age: adult}
        population: {run: ../runs/hoiho_population, regions: [otago_peninsula], stages: [breeder]}
        unavailable: &nesting {moult: *moult, nest: {9: 0.25, 10: 0.5, 11: 0.5, 12: 0.25}}
        density: {path: *maps, per: cell, band: 6}
      otago_peninsula_others:
        captures_where: *adult
        population:
          {run: ../runs/hoiho_population, regions: [otago_peninsula], stages: [immature, non_breeder]}
        density: {path: *maps, per: cell, band: 7}
      catlins_breeders:
        captures_where: *adult
        population: {run: ../runs/hoiho_population, regions: [catlins], stages: [breeder]}
        unavailable: *nesting
        density: {path: *maps, per: cell, band: 8}
      catlins_others:
        captures_where: *adult
        population:
          {run: ../runs/hoiho_population, regions: [catlins], stages: [immature, non_breeder]}
        density: {path: *maps, per: cell, band: 9}
      stewart_island_breeders:
        captures_where: *adult
        population: {run: ../runs/hoiho_population, regions: [stewart_island], stages: [breeder]}
        unavailable: *nesting
        density: {path: *maps, per: cell, band: 10}
      stewart_island_others:
        captures_where: *adult
        population:
          {run: ../runs/hoiho_population, regions: [stewart_island], stages: [immature, non_breeder]}
        density: {path: *maps, per: cell, band: 11}

groom:
  fishing_year_start: 10
  study_area: {west: 167, east: 172, south: -47.7, north: -45.6}
  unidentified_captures: exclude    # as in the paper

fishery_groups:
  SET_NET: {effort_unit: km of net, p_observable: "beta(10.28773, 3.429245)"}
  TRAWL: {effort_unit: tows, p_observable: "beta(13.86152, 4.022151)"}

priors: {p_live: 0}
risk: {phi: 0.2, deaths: expected}
