# Real, public data, which are not shipped with sefra. data/README.md says where each file is from.
name: albatross_counts
method: distribution
title: Buller's and shy-type albatrosses around New Zealand and Australia, from ship counts
description: >-
  Ten-minute counts of seabirds from ships, 1969 to 1990. The counts are © Museum of New Zealand
  Te Papa Tongarewa, CC BY 4.0.
limits:
  - The counts are from 1969 to 1990, and the birds may have moved since.
  - >-
    The counts include birds that followed the ship, and some are from fishing vessels. They are
    not corrected for detection.
  - Both kinds of albatross also live far outside the mapped sea, as far as other continents.
  - >-
    Shy-type albatrosses are white-capped and Tasmanian shy albatrosses, with any Salvin's and
    Chatham albatrosses that the observer did not tell from them.
seed: 1969

inputs:
  counts:
    path: data/counts.csv*    # plain or compressed
    source: &te_papa Te Papa's at-sea seabird counts, at github.com/jonthegeek/seabirddata
    columns: {survey: record_id, longitude: [longitude, hemisphere]}
    equal_effort: true    # each full count took ten minutes
  sightings:
    path: data/birds.csv*
    source: *te_papa
    columns: {survey: record_id}

species:
  bullers:
    label: Buller's albatrosses
    where:
      species_common_name:
        - Buller's mollymawk
        - Buller's mollymawk AD
        - Buller's mollymawk IMM
        - Buller's mollymawk JUV
        - Buller's mollymawk SUBAD
  shy_type:
    label: shy-type albatrosses
    where:
      species_common_name:
        - Shy / White-capped mollymawk
        - Shy / White-capped mollymawk AD
        - Shy / White-capped mollymawk IMM
        - Shy / White-capped mollymawk JUV
        - Shy / White-capped mollymawk SUBAD
        - Shy / white-capped / Salvin's / Chatham mollymawk
        - Shy / white-capped / Salvin's / Chatham mollymawk AD
        - Shy / white-capped / Salvin's / Chatham mollymawk IMM
        - Shy / white-capped / Salvin's / Chatham mollymawk JUV
        - Shy / white-capped / Salvin's / Chatham mollymawk SUBAD

surveys:
  where: {census_method: full}
  empty_counts: one    # the bird was there, and nobody wrote down how many
  far_km: 400

density:
  area: {west: 135, east: 185, south: -55, north: -28}
  cell_km: 50
  knots: 12
  seasons: {summer: [12, 1, 2], autumn: [3, 4, 5], winter: [6, 7, 8], spring: [9, 10, 11]}
