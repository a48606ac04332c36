// The marginalised two-part model of catch, with a CAR effect on density (Edwards 2021).
// equations.py has the symbols, and the same model. A function whose name ends in _lp adds its log
// likelihood to the target.
// A stratum is one gear, year and cell. A block is the cells that share a spatial effect.
functions {
  #include functions/priors.stan
  #include functions/car.stan
  #include functions/around_mode.stan

  // The chance of any catch, from minus the expected encounters (equation 10a).
  vector p_catch(vector minus_encounters) {
    return 1 - exp(minus_encounters);
  }

  // Which events had a catch. The empty events of a stratum count only by their summed area.
  void encounters_lp(vector log_p_catch, vector encounters_per_km2, vector empty_area) {
    target += sum(log_p_catch) - dot_product(encounters_per_km2, empty_area);
  }

  // The lognormal sizes of each gear's catches. A residual is log catch - mu (equation 10b).
  void catches_lp(vector residual, vector catch_sd, array[] int first, array[] int n_weighed) {
    for (k in 1 : size(first)) {
      target += -dot_self(segment(residual, first[k], n_weighed[k])) / (2 * square(catch_sd[k]))
                - n_weighed[k] * log(catch_sd[k]);
    }
  }

  // Catches that are known only to be above a limit. The residual is that of the limit.
  void censored_catches_lp(vector residual, vector catch_sd) {
    target += sum(log(erfc(residual ./ catch_sd / sqrt2())));
  }

  // The gamma sizes of each gear's catches. A multiple is the catch over its mean, if it is not 0.
  void gamma_catches_lp(vector log_multiple, vector shape, array[] int first,
                        array[] int n_weighed) {
    for (k in 1 : size(first)) {
      vector[n_weighed[k]] of_gear = segment(log_multiple, first[k], n_weighed[k]);
      target += shape[k] * (sum(of_gear) - sum(exp(of_gear)))
                + n_weighed[k] * (shape[k] * log(shape[k]) - lgamma(shape[k]));
    }
  }

  // Gamma catches that each have a shape of their own.
  void compound_catches_lp(vector log_multiple, vector shape) {
    target += dot_product(shape, log_multiple - exp(log_multiple) + log(shape))
              - sum(lgamma(shape));
  }

  // Gamma catches that are known only to be above a limit. The multiple is that of the limit.
  void censored_gamma_catches_lp(vector log_multiple, vector shape) {
    target += gamma_lccdf(exp(log_multiple) | shape, shape);
  }
}
data {
  int<lower=1, upper=3> family; // of the sizes of catches: see `transformed data`
  int<lower=1> n_gears;
  int<lower=1> n_scalars;
  int<lower=1> n_blocks;
  int<lower=1> n_coefficients;
  int<lower=1> n_strata;
  matrix[n_strata, n_coefficients] design;
  array[n_strata] int<lower=1> block_of;
  array[n_strata] int<lower=1> gear;
  vector<lower=0>[n_strata] empty_area; // of its events with no catch
  vector[n_gears] log_multiplier; // from the doors to the wings

  // The events with a catch: those of each gear in turn, and then the censored.
  array[n_gears] int<lower=1> n_weighed;
  int<lower=0> n_censored;
  array[sum(n_weighed) + n_censored] int<lower=1> stratum;
  vector<lower=0>[sum(n_weighed) + n_censored] area;
  vector[sum(n_weighed) + n_censored] log_catch_rate;
  array[n_censored] int<lower=1> censored_gear;

  int<lower=0> n_edges;
  array[n_edges] int<lower=1> edge_from;
  array[n_edges] int<lower=1> edge_to;
  vector[n_blocks] neighbours;
  vector[n_blocks] eigenvalues;

  // The coefficients; then each gear's efficiency, each encounter rate, each spread of catch, and
  // for the compound gamma each power of encounters.
  matrix[n_scalars, 9] scalar_prior;
  matrix[2, 9] spatial_prior; // the sd and the correlation

  // Sampler trick: an approximation to the posterior (sampling.py). It changes only speed.
  int<lower=1> n_free;
  vector[n_scalars + n_blocks] mode;
  matrix[n_scalars + n_blocks, n_free] basis;
  vector[2] spatial_mode;
  matrix[n_free, 2] curvature;
  matrix[n_free, 2] pull;
}
transformed data {
  int LOGNORMAL = 1;
  int GAMMA = 2;
  int COMPOUND_GAMMA = 3;
  int n_sized = sum(n_weighed);
  vector[size(stratum)] minus_area = -area;
  array[n_gears] int first;
  first[1] = 1;
  for (k in 2 : n_gears) {
    first[k] = first[k - 1] + n_weighed[k - 1];
  }
}
// Sampler trick: Stan moves raw values, which are near standard normal. The next two blocks turn
// them into the model's parameters, which are `spatial`, `scalar` and the tail of `unbounded`.
parameters {
  vector[count_free(spatial_prior)] raw_spatial;
  vector[n_free] raw;
}
transformed parameters {
  vector[2] spatial = from_raw(raw_spatial, spatial_prior);
  vector[2] change = [1, -spatial[2]]' / square(spatial[1]) - spatial_mode;
  vector[n_scalars + n_blocks] unbounded = around_mode(raw, change, mode, basis, curvature, pull);
  vector[n_scalars] scalar = bounded_values(head(unbounded, n_scalars), scalar_prior);
}
model {
  vector[n_blocks] effect = tail(unbounded, n_blocks);
  vector[n_gears] efficiency = segment(scalar, n_coefficients + 1, n_gears);
  vector[n_gears] encounter_rate = segment(scalar, n_coefficients + n_gears + 1, n_gears);
  vector[n_gears] spread = segment(scalar, n_coefficients + 2 * n_gears + 1, n_gears);
  // A residual is from the log of a gamma's mean, or of the lognormal's median.
  vector[n_gears] log_centre = log(efficiency) + log_multiplier;
  if (family == LOGNORMAL) {
    log_centre -= square(spread) / 2;
  }

  vector[n_strata] log_density = design * head(scalar, n_coefficients) + effect[block_of];
  vector[n_strata] encounters = exp(log_density) .* encounter_rate[gear];
  if (family == COMPOUND_GAMMA) {
    vector[n_gears] power = tail(scalar, n_gears);
    real log_typical = scalar[1] + mean(effect);
    encounters = encounters .* exp((power[gear] - 1) .* (log_density - log_typical));
  }
  vector[n_strata] location = log_density + log_centre[gear];
  vector[size(stratum)] log_p_catch = log(p_catch(encounters[stratum] .* minus_area));
  vector[size(stratum)] residual = log_catch_rate - location[stratum] + log_p_catch;

  // Sampler trick: the log Jacobian of around_mode.
  target += -0.5 * sum(log(1 + curvature * change));

  // The priors.
  target += raw_log_prior(raw_spatial, spatial_prior);
  target += log_prior(head(unbounded, n_scalars), scalar_prior);
  target += car_log_density(effect, spatial[1], spatial[2], edge_from, edge_to, neighbours,
                            eigenvalues);

  // The likelihood.
  encounters_lp(log_p_catch, encounters, empty_area);
  if (family == LOGNORMAL) {
    catches_lp(residual, spread, first, n_weighed);
    if (n_censored > 0) {
      censored_catches_lp(tail(residual, n_censored), spread[censored_gear]);
    }
  } else if (family == GAMMA) {
    vector[n_gears] shape = inv_square(spread);
    gamma_catches_lp(residual, shape, first, n_weighed);
    if (n_censored > 0) {
      censored_gamma_catches_lp(tail(residual, n_censored), shape[censored_gear]);
    }
  } else {
    // The shape of one encounter, times the mean number of encounters in a catch.
    vector[n_strata] shape_per_km2 = encounters ./ square(spread[gear]);
    vector[size(stratum)] shape = shape_per_km2[stratum] .* area .* exp(-log_p_catch);
    compound_catches_lp(head(residual, n_sized), head(shape, n_sized));
    if (n_censored > 0) {
      censored_gamma_catches_lp(tail(residual, n_censored), tail(shape, n_censored));
    }
  }
}
