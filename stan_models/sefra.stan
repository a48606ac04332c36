// Catchability from observed captures and observed overlap. See docs/sefra.md.
functions {
#include functions/priors.stan
}
data {
  int<lower=1> n_catchability;
  int<lower=1> n_population;
  int<lower=1> n_p_observable;
  int<lower=1> n_p_live;
  matrix[n_catchability, 9] catchability_prior;
  matrix[n_population, 9] population_prior;
  matrix[n_p_observable, 9] p_observable_prior;
  matrix[n_p_live, 9] p_live_prior;
  array[n_catchability] int<lower=0, upper=1> prior_is_on_log;

  // Strata with observed overlap, sorted by catchability.
  int<lower=1> n_strata;
  array[n_catchability] int<lower=0> n_strata_of;
  array[n_strata] int<lower=1, upper=n_catchability> catchability_of;
  array[n_strata] int<lower=1, upper=n_population> population_of;
  array[n_strata] int<lower=1, upper=n_p_observable> p_observable_of;
  vector<lower=0>[n_strata] observed_overlap;
  array[n_strata] int<lower=0> captures;

  // Captures summed over the strata that share each p_live.
  array[n_p_live] int<lower=0> live_captures;
  array[n_p_live] int<lower=0> dead_captures;

  // Captures inform catchability x exposure, a narrow ridge when exposure is uncertain.
  // Sampling along it (weight 1) is a shear, so it needs no Jacobian.
  vector<lower=0, upper=1>[n_catchability] ridge_weight;

  // With no captures and a wide prior, the posterior is a plateau that ends in a cliff, where
  // the sampler diverges. Above `cliff` its scale is stretched into a slope. Width 0 is no cliff.
  vector[n_catchability] cliff;
  vector<lower=0>[n_catchability] cliff_width;
}
parameters {
  vector[count_free(catchability_prior)] catchability_raw;
  vector[count_free(population_prior)] population_raw;
  vector[count_free(p_observable_prior)] p_observable_raw;
  vector[count_free(p_live_prior)] p_live_raw;
}
transformed parameters {
  vector[n_population] population;
  vector[n_p_observable] p_observable;
  vector[n_p_live] p_live;
  vector[n_catchability] log_catchability;
  real log_density;
  {
    vector[n_population] population_free = unbounded_values(population_raw, population_prior);
    vector[n_p_observable] p_observable_free = unbounded_values(p_observable_raw, p_observable_prior);
    vector[n_p_live] p_live_free = unbounded_values(p_live_raw, p_live_prior);
    vector[n_catchability] catchability_free = unbounded_values(catchability_raw, catchability_prior);
    population = bounded_values(population_free, population_prior);
    p_observable = bounded_values(p_observable_free, p_observable_prior);
    p_live = bounded_values(p_live_free, p_live_prior);
    log_density = log_prior(population_free, population_prior)
                  + log_prior(p_observable_free, p_observable_prior)
                  + log_prior(p_live_free, p_live_prior);

    vector[n_strata] exposure = observed_overlap .* population[population_of]
                                .* p_observable[p_observable_of];
    int first = 1;
    for (k in 1 : n_catchability) {
      if (cliff_width[k] > 0) {
        // The map is t far below the cliff, and log(1 + t) far above it.
        real t = (catchability_free[k] - cliff[k]) / cliff_width[k];
        catchability_free[k] = cliff[k] + cliff_width[k] * (log1p(log1p_exp(t)) - log1p_exp(-t));
        log_density += log(inv_logit(t) / (1 + log1p_exp(t)) + inv_logit(-t));
      }
      if (ridge_weight[k] > 0) {
        catchability_free[k] -= ridge_weight[k] * log(sum(segment(exposure, first, n_strata_of[k])));
      }
      first += n_strata_of[k];
    }
    log_density += log_prior(catchability_free, catchability_prior);
    log_catchability = bounded_values(catchability_free, catchability_prior);
    for (k in 1 : n_catchability) {
      if (!prior_is_on_log[k]) {
        log_catchability[k] = log(log_catchability[k]);
      }
    }
    log_density += poisson_log_lpmf(captures | log(exposure) + log_catchability[catchability_of]);
  }
}
model {
  target += log_density;
  for (k in 1 : n_p_live) {
    live_captures[k] ~ binomial(live_captures[k] + dead_captures[k], p_live[k]);
  }
}
