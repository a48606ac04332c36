// The model of Edwards (2021) as it is written there: a term for each event, and no change of basis.
functions {
  #include functions/car.stan
}
data {
  int n_events, n_caught, n_gears, n_blocks, n_coefficients, n_edges, survey;
  matrix[n_events, n_coefficients] design; // the events with a catch come first
  array[n_events] int gear, block_of;
  vector[n_events] area;
  vector[n_caught] catch_kg;
  array[n_edges] int edge_from, edge_to;
  vector[n_blocks] neighbours, eigenvalues;
}
parameters {
  vector[n_coefficients] coefficient;
  vector[n_blocks] effect;
  vector<lower=0>[n_gears] efficiency, catch_sd;
  vector<lower=0, upper=1>[n_gears] encounter_rate;
  real<lower=0> spatial_sd;
  real<lower=0, upper=1> spatial_correlation;
}
model {
  vector[n_events] biomass = area .* exp(design * coefficient + effect[block_of]);
  vector[n_events] encounters = encounter_rate[gear] .* biomass;
  vector[n_caught] log_p_catch = log1m_exp(-head(encounters, n_caught));
  vector[n_caught] spread = catch_sd[gear[1 : n_caught]];
  coefficient ~ normal(0, 5);
  catch_sd ~ lognormal(0, 1);
  spatial_sd ~ lognormal(0, 1);
  for (k in 1 : n_gears) {
    efficiency[k] ~ gamma(k == survey ? 143 : 0.1, k == survey ? 100 : 1);
  }
  target += car_log_density(effect, spatial_sd, spatial_correlation, edge_from, edge_to, neighbours,
                            eigenvalues);
  target += sum(log_p_catch) - sum(tail(encounters, n_events - n_caught));
  catch_kg ~ lognormal(log(efficiency[gear[1 : n_caught]] .* head(biomass, n_caught)) - log_p_catch
                       - square(spread) / 2, spread);
}
