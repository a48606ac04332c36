extends: sea_lion_spatial.yaml
title: What to do about sea lion deaths, from simulated tows and a simulated map

# The depletion and these limits are illustrations, and come from no assessment.
species:
  female_sea_lion:
    depletion: uniform(0.3, 0.7)

risk:
  pbr: {recovery_factor: 0.5}
  share_of_abundance: 0.01
  recovery: {goal: 0.8, years: 20}

scenarios:
  close_the_shelf:
    close:
      within: &shelf {west: 165.5, east: 167, south: -51, north: -50}
      effort: removed
  displace_from_the_shelf:
    close: {within: *shelf, effort: displaced}
  no_scampi_in_summer:
    close: {months: [12, 1, 2, 3], fishery_groups: [SCI], effort: displaced}
  twice_the_squid:
    scale: {SQU: 2}
  all_squid_on_the_bottom:
    move: {SQUMW_STAND_SLED: SQUBT_STAND_SLED}
  devices_for_scampi:         # the factor is an illustration, and comes from no trial
    mitigate:
      exclusion_device: {fishery_groups: [SCI], share: 0.8, catchability: 'beta(4, 6)'}

# Risk is already far under 1, so this asks for a stricter limit.
cheapest_closure: {effort: removed, risk_limit: 0.3, max_probability: 0.05}

planning:
  max_p_exceeds_1: 0.05
