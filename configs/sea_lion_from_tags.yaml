extends: sea_lion_spatial.yaml
title: Sea lions at the Auckland Islands, from simulated tags and simulated tows
description: >-
  The density map is estimated from the simulated tags of sea_lion_distribution.yaml. The tows and
  captures are those of sea_lion_spatial.yaml, which were simulated from a simpler map.

species:
  female_sea_lion:
    density: {run: ../runs/sea_lion_distribution}
