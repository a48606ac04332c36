name: hoiho
method: sefra
title: Hoiho in set nets and trawls, from simulated effort, maps and captures
simulated: true
description: >-
  Effort, captures, maps, population sizes and survival are simulated. The priors on p_observable
  and lambda_max, phi, the monthly availability and the necropsies are those of Roberts & Webber
  (2025), New Zealand Aquatic Environment and Biodiversity Report No. 370. The paper does not
  print the necropsies by age, so their ages are inferred from its Tables D.2 and D.3.
seed: 2025

inputs:
  effort:
    path: ../sample_data/hoiho/simulated_effort.csv.gz
    layout: events
  captures: {path: ../sample_data/hoiho/simulated_captures.csv}
  necropsies:
    path: ../sample_data/hoiho/necropsy_by_age_inferred.csv
    columns: {count: birds}

species:                      # each sex has its own catchability, deaths and risk
  female:
    label: female hoiho
    captures_where: {sex: female}
    necropsies_where: {sex: female, age: adult}
    <<: &either_sex
      population: {path: ../sample_data/hoiho/simulated_population.csv.gz, distribution: draws}
      rmax: {lambda_max: "lognormal(0.139762, 0.02002823)"}    # median 1.15
      adult_survival: beta(80, 20)
      catchability_class: adult
      unavailable: {moult: &moult {3: 0.4, 4: 0.4}}
      units:
        juveniles:
          captures_where: {age: juvenile}
          necropsies_where: {age: juvenile}
          catchability_class: juvenile
          adult_survival: beta(30, 70)
          density: {path: &maps ../sample_data/hoiho/simulated_density.tif, per: cell, band: 1}
        north_otago_1_breeders:
          captures_where: &adult {age: adult}
          unavailable: &nesting
            moult: *moult
            nest: {9: 0.25, 10: 0.5, 11: 0.5, 12: 0.25}
          density: {path: *maps, per: cell, band: 2}
        north_otago_1_non_breeders:
          captures_where: *adult
          density: {path: *maps, per: cell, band: 3}
        north_otago_2_breeders:
          captures_where: *adult
          unavailable: *nesting
          density: {path: *maps, per: cell, band: 4}
        north_otago_2_non_breeders:
          captures_where: *adult
          density: {path: *maps, per: cell, band: 5}
        otago_peninsula_breeders:
          captures_where: *adult
          unavailable: *nesting
          density: {path: *maps, per: cell, band: 6}
        otago_peninsula_non_breeders:
          captures_where: *adult
          density: {path: *maps, per: cell, band: 7}
        catlins_breeders:
          captures_where: *adult
          unavailable: *nesting
          density: {path: *maps, per: cell, band: 8}
        catlins_non_breeders:
          captures_where: *adult
          density: {path: *maps, per: cell, band: 9}
        stewart_island_breeders:
          captures_where: *adult
          unavailable: *nesting
          density: {path: *maps, per: cell, band: 10}
        stewart_island_non_breeders:
          captures_where: *adult
          density: {path: *maps, per: cell, band: 11}
  male:
    label: male hoiho
    captures_where: {sex: male}
    necropsies_where: {sex: male, age: adult}
    <<: *either_sex

species_totals:
  hoiho: [female, male]

groom:
  fishing_year_start: 10
  unidentified_captures: exclude    # as in the paper; `model` would use them

fishery_groups:
  SET_NET:
    effort_unit: km of net
    p_observable: beta(10.28773, 3.429245)
  TRAWL:
    effort_unit: tows
    p_observable: beta(13.86152, 4.022151)

priors:
  p_live: 0

risk:
  phi: 0.2
  deaths: expected            # the paper's deaths are not whole numbers

sensitivities:
  unk_fem:
    groom: {assign_unknown: {sex: female, age: adult}}
  no_cryptic:
    fishery_groups:
      SET_NET: {p_observable: 1}
      TRAWL: {p_observable: 1}
