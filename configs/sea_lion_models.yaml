extends: sea_lion.yaml
title: New Zealand sea lions in the Auckland Islands trawl fisheries, from four models

# Constant or drifting catchability, each with Poisson or clustered captures.
model:
  candidates: auto
