// Observed captures as a log-linear count model (Smith & Baird 2007; Thompson & Abraham 2010).
// Read the functions and `model` first: docs/capture_rate.md has their equations, and
// `stan_data`, in sefra_cli/methods/capture_rate/model.py, builds the data.
// A stratum holds all the observed records that have one rate. A part that the config does not
// ask for has size 0, or is fixed.
functions {
  #include functions/priors.stan
  #include functions/rate_tricks.stan

  // The log of the base rate x the terms x the year effect x the retention. `by_pattern` is the
  // part that comes from levels.
  vector log_capture_rate(vector by_pattern, array[] int pattern, vector log_offset,
                          matrix covariate_design, vector covariate_coefficient) {
    vector[size(pattern)] log_rate = by_pattern[pattern] + log_offset;
    if (cols(covariate_design) > 0) {
      log_rate += covariate_design * covariate_coefficient;
    }
    return log_rate;
  }

  // Vessel-year effects are gamma with a mean of 1. This is the density of their logs.
  real log_vessel_effects_lpdf(vector log_effect, real shape) {
    return rows(log_effect) * (shape * log(shape) - lgamma(shape))
           + shape * sum(log_effect - exp(log_effect));
  }

  // captures ~ Poisson(effort x rate), up to a constant.
  void poisson_captures_lp(vector captures, vector effort, vector log_rate) {
    target += dot_product(captures, log_rate);
    target += -dot_product(effort, exp(log_rate));
  }

  // Each record's captures ~ negative binomial(mean effort x rate, shape effort x `shape`), up to
  // a constant. `log_odds` is log(rate / shape). Only the last line needs single records.
  void negative_binomial_captures_lp(vector captures, vector effort, vector log_odds, real shape,
                                     vector kind_captures, vector kind_effort,
                                     vector kind_records) {
    target += dot_product(captures, log_odds);
    vector[rows(log_odds)] spread = log(1 + exp(log_odds)); // log1p is slower
    target += -dot_product(captures, spread) - shape * dot_product(effort, spread);
    target += -dot_product(kind_records, lbeta(kind_captures, kind_effort * shape));
  }
}
data {
  int<lower=1> n_strata;
  int<lower=1> n_unpooled;
  int<lower=0> n_pooled;
  int<lower=0> n_pools;
  int<lower=0> n_devices;
  int<lower=0> n_vessel_years;
  int<lower=1> family; // of captures: its place in FAMILIES, in equations.py
  // The columns: unpooled coefficients, pooled ones, and then each device. Many strata share a
  // pattern of levels, so only the columns of covariates are given for each stratum.
  int<lower=1> n_patterns;
  int<lower=0> n_covariates;
  matrix[n_patterns, n_unpooled + n_pooled + n_devices] level_design;
  array[n_strata] int<lower=1> pattern;
  matrix[n_strata, n_covariates] covariate_design;
  array[n_covariates] int<lower=1> covariate;
  vector[n_strata] log_offset;
  array[n_strata] int<lower=1> vessel_year;
  vector<lower=0>[n_strata] effort;
  vector<lower=0>[n_strata] captures;
  // The records with captures, by how many and on what effort.
  int<lower=0> n_kinds;
  vector[n_kinds] kind_captures;
  vector[n_kinds] kind_effort;
  vector[n_kinds] kind_records;

  array[n_pooled] int<lower=1> pool;
  vector[n_pools] sd_power; // 0.5 where the prior is on the variance
  matrix[n_unpooled, 9] coefficient_prior;
  // The shapes of captures and of vessel effects, each pool's sd, and each retention.
  matrix[2 + n_pools + n_devices, 9] scalar_prior;

  // For sampler tricks only: an approximation to the posterior. See functions/rate_tricks.stan.
  vector[n_unpooled + n_pooled + n_devices] mode;
  matrix[n_unpooled + n_pooled, n_unpooled + n_pooled + n_devices] information;
  vector[n_unpooled + n_pooled] prior_precision;
  vector[n_vessel_years] vessel_captures;
  vector[n_vessel_years] vessel_expected;
  matrix[n_vessel_years, n_unpooled + n_pooled + n_devices] vessel_design;
}
transformed data {
  int POISSON = 1;
  int NEGATIVE_BINOMIAL = 2;
  int n_coefficients = n_unpooled + n_pooled;
  matrix[n_coefficients, n_coefficients] data_precision = information[ : , 1 : n_coefficients];
  vector[n_coefficients] score = information * mode + prior_precision .* head(mode, n_coefficients);
  real typical_rate = (sum(captures) + 1) / sum(effort);
}
parameters {
  vector[count_free(scalar_prior)] raw_scalar;
  vector[n_coefficients] raw_coefficient;
  vector[n_vessel_years] raw_vessel;
}
transformed parameters {
  vector[2 + n_pools + n_devices] scalar = from_raw(raw_scalar, scalar_prior);
  // Above 1e8 the effects are nil, and rounding in their density could trap a chain.
  real vessel_shape = inv(inv(scalar[2]) + 1e-8);
  vector[n_pools] effect_sd;
  vector[n_coefficients + n_devices] coefficient;
  vector[n_vessel_years] log_vessel_effect;
  real log_jacobian;
  {
    // The sampler's tricks. Given the scalars, each raw value is near an independent standard
    // normal. So neither correlated terms nor a small sd slows the sampler.
    vector[n_coefficients] precision = prior_precision;
    vector[n_coefficients] pull = score;
    for (k in 1 : n_pools) {
      effect_sd[k] = scalar[2 + k] ^ sd_power[k];
    }
    if (n_pooled > 0) {
      precision[n_unpooled + 1 : n_coefficients] = inv_square(effect_sd[pool]);
    }
    for (k in 1 : n_devices) {
      coefficient[n_coefficients + k] = log(scalar[2 + n_pools + k]);
      pull -= col(information, n_coefficients + k) * coefficient[n_coefficients + k];
    }
    matrix[n_coefficients, n_coefficients] root = cholesky_decompose(add_diag(data_precision,
                                                                    precision));
    coefficient[1 : n_coefficients] = decorrelated_coefficients(raw_coefficient, root, pull);
    log_jacobian = -sum(log(diagonal(root)));

    if (n_vessel_years > 0) {
      vector[n_vessel_years] shape = vessel_shape + vessel_captures;
      vector[n_vessel_years] rate = vessel_shape
                                    + vessel_expected .* exp(vessel_design * (coefficient - mode));
      vector[n_vessel_years] spread = log_gamma_spread(shape);
      log_vessel_effect = log_gamma_centre(shape, rate) + spread .* raw_vessel;
      log_jacobian += sum(log(spread));
    }
  }
}
model {
  // Beyond a million times the rate, captures are Poisson, and rounding would set in.
  real capture_shape = inv(inv(scalar[1]) + 1e-6 / typical_rate);
  // A trick: the negative binomial needs rate / shape, and there are fewer patterns than strata.
  // So for that family alone, `log_rate` holds log(rate / shape). For the others this is 0.
  real log_divisor = (family == NEGATIVE_BINOMIAL) * log(capture_shape);
  vector[n_strata] log_rate = log_capture_rate(level_design * coefficient - log_divisor, pattern,
                                               log_offset, covariate_design, coefficient[covariate]);

  // The priors.
  target += log_jacobian + raw_log_prior(raw_scalar, scalar_prior);
  target += log_prior(head(coefficient, n_unpooled), coefficient_prior);
  if (n_pooled > 0) {
    coefficient[n_unpooled + 1 : n_coefficients] ~ normal(0, effect_sd[pool]);
  }
  if (n_vessel_years > 0) {
    log_vessel_effect ~ log_vessel_effects(vessel_shape);
    log_rate += log_vessel_effect[vessel_year];
  }

  // The likelihood.
  if (family == POISSON) {
    poisson_captures_lp(captures, effort, log_rate);
  } else if (family == NEGATIVE_BINOMIAL) {
    negative_binomial_captures_lp(captures, effort, log_rate, capture_shape, kind_captures,
                                  kind_effort, kind_records);
  } else {
    reject("capture_rate.stan has no likelihood for the count family ", family);
  }
}
