# Simulated species.
species:
  bird_01:
    group: group_01
    population: {breeding_pairs: 'lognormal(9.6158, 0.15)', p_breeding: 'beta(80, 20)'}
    rmax: {survival: 'beta(184, 10)', age_at_first_breeding: 'uniform(5, 7)'}
    adult_survival: beta(90, 10)
    density: {path: simulated_bird_01.tif, bands: months, per: cell}
  bird_02:
    group: group_01
    population: {breeding_pairs: 'lognormal(9.8522, 0.15)', p_breeding: 'beta(80, 20)'}
    rmax: {survival: 'beta(188, 10)', age_at_first_breeding: 'uniform(5, 7)'}
    adult_survival: beta(90, 10)
    density: {path: simulated_bird_02.tif, bands: months, per: cell}
  bird_03:
    group: group_01
    population: {breeding_pairs: 'lognormal(7.3132, 0.15)', p_breeding: 'beta(80, 20)'}
    rmax: {survival: 'beta(182, 10)', age_at_first_breeding: 'uniform(5, 7)'}
    adult_survival: beta(90, 10)
    density: {path: simulated_bird_03.tif, bands: months, per: cell}
  bird_04:
    group: group_02
    population: {breeding_pairs: 'lognormal(9.5468, 0.15)', p_breeding: 'beta(80, 20)'}
    rmax: {survival: 'beta(191, 10)', age_at_first_breeding: 'uniform(6, 8)'}
    adult_survival: beta(90, 10)
    density: {path: simulated_bird_04.tif, bands: months, per: cell}
  bird_05:
    group: group_02
    population: {breeding_pairs: 'lognormal(9.4727, 0.15)', p_breeding: 'beta(80, 20)'}
    rmax: {survival: 'beta(189, 10)', age_at_first_breeding: 'uniform(6, 8)'}
    adult_survival: beta(90, 10)
    density: {path: simulated_bird_05.tif, bands: months, per: cell}
  bird_06:
    group: group_02
    population: {breeding_pairs: 'lognormal(11.3022, 0.15)', p_breeding: 'beta(80, 20)'}
    rmax: {survival: 'beta(189, 10)', age_at_first_breeding: 'uniform(6, 8)'}
    adult_survival: beta(90, 10)
    density: {path: simulated_bird_06.tif, bands: months, per: cell}
  bird_07:
    group: group_03
    population: {breeding_pairs: 'lognormal(8.6482, 0.15)', p_breeding: 'beta(80, 20)'}
    rmax: {survival: 'beta(190, 10)', age_at_first_breeding: 'uniform(7, 9)'}
    adult_survival: beta(90, 10)
    density: {path: simulated_bird_07.tif, bands: months, per: cell}
  bird_08:
    group: group_03
    population: {breeding_pairs: 'lognormal(11.4721, 0.15)', p_breeding: 'beta(80, 20)'}
    rmax: {survival: 'beta(181, 10)', age_at_first_breeding: 'uniform(7, 9)'}
    adult_survival: beta(90, 10)
    density: {path: simulated_bird_08.tif, bands: months, per: cell}
  bird_09:
    group: group_03
    population: {breeding_pairs: 'lognormal(9.7981, 0.15)', p_breeding: 'beta(80, 20)'}
    rmax: {survival: 'beta(190, 10)', age_at_first_breeding: 'uniform(7, 9)'}
    adult_survival: beta(90, 10)
    density: {path: simulated_bird_09.tif, bands: months, per: cell}
  bird_10:
    group: group_04
    population: {breeding_pairs: 'lognormal(10.2036, 0.15)', p_breeding: 'beta(80, 20)'}
    rmax: {survival: 'beta(192, 10)', age_at_first_breeding: 'uniform(8, 10)'}
    adult_survival: beta(90, 10)
    density: {path: simulated_bird_10.tif, bands: months, per: cell}
  bird_11:
    group: group_04
    population: {breeding_pairs: 'lognormal(10.0432, 0.15)', p_breeding: 'beta(80, 20)'}
    rmax: {survival: 'beta(180, 10)', age_at_first_breeding: 'uniform(8, 10)'}
    adult_survival: beta(90, 10)
    density: {path: simulated_bird_11.tif, bands: months, per: cell}
  bird_12:
    group: group_04
    population: {breeding_pairs: 'lognormal(7.4955, 0.15)', p_breeding: 'beta(80, 20)'}
    rmax: {survival: 'beta(182, 10)', age_at_first_breeding: 'uniform(8, 10)'}
    adult_survival: beta(90, 10)
    density: {path: simulated_bird_12.tif, bands: months, per: cell}
