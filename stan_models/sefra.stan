// Catchability from observed captures and observed overlap (Large et al. 2019, section 2.4).
// Read the functions and `model` first: docs/sefra.md has their equations, and
// sefra_cli/methods/sefra/stan_data.py builds the data.
// A part of the model that the config does not ask for has size 0, or is fixed.
functions {
#include functions/priors.stan
#include functions/sparse.stan
#include functions/pooling.stan
#include functions/random_walk.stan
#include functions/cluster_effects.stan
#include functions/catchability_tricks.stan

  // What multiplies catchability to give a stratum's expected observed captures.
  vector exposure_of(vector observed_overlap, vector population, vector p_observable) {
    return observed_overlap .* population .* p_observable;
  }

  vector with_drift(vector exposure, vector year_effect) {
    return exposure .* exp(year_effect);
  }

  // The error of log overlap is loadings x factors.
  vector on_drawn_map(vector exposure, vector map_factor, matrix loadings, array[] int factor_of) {
    return exposure .* exp(weighted_sums(map_factor, loadings, factor_of));
  }

  vector log_observable_captures(vector exposure, vector log_catchability) {
    return log(exposure) + log_catchability;
  }

  real poisson_captures_lpmf(array[] int captures, vector log_mean) {
    return poisson_log_lupmf(captures | log_mean);
  }

  // The total of a species in a group and year has the variance mean x (1 + overdispersion), which
  // makes the model the same however effort is grouped. Given a total, its strata are multinomial.
  real negative_binomial_captures_lpmf(array[] int captures, vector log_mean,
                                       array[] int total_captures, vector total_mean,
                                       vector overdispersion, array[] int positive,
                                       array[] int zero) {
    vector[rows(total_mean)] shape = total_mean ./ overdispersion;
    // Most totals are 0, whose log probability is short and fast.
    return neg_binomial_2_lupmf(total_captures[positive] | total_mean[positive], shape[positive])
           - dot_product(shape[zero], log1p(overdispersion[zero]))
           + dot_product(to_vector(captures), log_mean)
           - dot_product(to_vector(total_captures[positive]), log(total_mean[positive]));
  }

  // A capture that could be of several populations has the sum of their rates at its event.
  real unidentified_captures_lpdf(vector captures, vector log_mean, matrix weights,
                                  array[] int candidates) {
    return dot_product(captures, log(weighted_sums(exp(log_mean), weights, candidates)));
  }

  real caught_alive_lpmf(array[] int live, array[] int caught, vector p_live) {
    return binomial_lupmf(live | caught, p_live);
  }
}
data {
  int<lower=1> family;  // of captures: its place in FAMILIES, in equations.py
  int<lower=0> n_catchability;  // those with a prior of their own
  int<lower=1> n_population;
  int<lower=1> n_p_observable;
  int<lower=1> n_p_live;
  int<lower=1> n_species;
  matrix[n_catchability, 9] catchability_prior;
  matrix[n_population, 9] population_prior;
  matrix[n_p_observable, 9] p_observable_prior;
  matrix[n_p_live, 9] p_live_prior;
  matrix[n_species, 9] drift_sd_prior;
  matrix[n_species, 9] overdispersion_prior;
  array[n_catchability] int<lower=0, upper=1> prior_is_on_log;
  array[n_p_observable] int<lower=0, upper=1> prior_is_on_multiplier;

  // Populations given as draws: their logs are multivariate normal.
  int<lower=0> n_drawn;
  int<lower=0> n_factors;
  array[n_drawn] int<lower=1, upper=n_population> drawn;
  matrix[n_drawn, n_factors] loadings;

  // Pooled log catchability: a fishery effect, a species effect and their interaction.
  int<lower=0> n_pooled;
  int<lower=0> n_effort_units;
  int<lower=0> n_fishery_effects;
  int<lower=0> n_species_effects;
  matrix[n_effort_units, 9] mean_log_catchability_prior;
  matrix[3, 9] pooling_sd_prior;  // of fisheries, interactions and species
  array[n_fishery_effects] int<lower=1, upper=n_effort_units> effort_unit_of;
  array[n_pooled] int<lower=1, upper=n_fishery_effects> fishery_effect_of;
  array[n_pooled] int<lower=1, upper=n_species_effects> species_effect_of;

  // Strata with observed overlap. The pooled catchabilities come after the others.
  int<lower=1> n_strata;
  array[n_strata] int<lower=1, upper=n_catchability + n_pooled> catchability_of;
  array[n_strata] int<lower=1, upper=n_population> population_of;
  array[n_strata] int<lower=1, upper=n_p_observable> p_observable_of;
  vector<lower=0>[n_strata] observed_overlap;
  array[n_strata] int<lower=0> captures;  // those known to be of the stratum's population

  // Each NAME_width, NAME_weights and NAME_places are a sparse matrix: see functions/sparse.stan.
  // This one sums the strata of each catchability.
  int<lower=1> catchability_width;
  matrix[n_catchability + n_pooled, catchability_width] catchability_weights;
  array[num_elements(catchability_weights)] int<lower=1, upper=n_strata> catchability_places;

  // The errors of density maps, where they are in the fit.
  int<lower=0> n_map_factors;
  int<lower=1> map_width;
  matrix[n_map_factors > 0 ? n_strata : 0, map_width] map_weights;  // the loadings
  array[num_elements(map_weights)] int<lower=1, upper=n_map_factors> map_places;

  // Captures that could be of several populations, and the strata that each could be of.
  int<lower=0> n_shared;
  int<lower=1> candidate_width;
  matrix[n_shared, candidate_width] candidate_weights;
  array[num_elements(candidate_weights)] int<lower=1, upper=n_strata> candidate_places;
  vector[n_shared] shared_captures;

  // Captures summed over the strata that share each p_live.
  array[n_p_live] int<lower=0> live_captures;
  array[n_p_live] int<lower=0> dead_captures;

  // Log catchability drifts as a random walk in each series of years.
  int<lower=0> n_series;
  array[n_series] int<lower=1> n_years_of;
  array[n_series] int<lower=1, upper=n_species> species_of_series;
  array[n_strata] int<lower=0, upper=sum(n_years_of)> year_effect_of;

  // For clustered captures: totals, each over the strata of a species in one group and year.
  int<lower=0> n_totals;
  int<lower=1> total_width;
  matrix[n_totals, total_width] total_weights;
  array[num_elements(total_weights)] int<lower=1, upper=n_strata> total_places;
  array[n_totals] int<lower=1, upper=n_species> species_of_total;
  array[n_totals] int<lower=0> total_captures;
  int<lower=0, upper=n_totals> n_zero_totals;
  array[n_zero_totals] int<lower=1, upper=n_totals> zero_totals;
  array[n_totals - n_zero_totals] int<lower=1, upper=n_totals> positive_totals;

  // The totals that share a capture with another species. Each has its gamma multiplier as a
  // parameter, and counts only its identified captures.
  int<lower=0> n_ambiguous;
  array[n_ambiguous] int<lower=1, upper=n_totals> ambiguous;
  array[n_strata] int<lower=1, upper=n_ambiguous + 1> cluster_effect_of;  // 1 is none

  // A vague prior is on catchability at the typical exposure. On catchability itself, each group's
  // would pull at the population, by an amount that depends on the units of overlap.
  vector<lower=0, upper=1>[n_catchability] is_vague;
  vector[n_catchability] typical_log_exposure;

  // For sampler tricks only: see functions/catchability_tricks.stan and functions/pooling.stan.
  vector<lower=0, upper=1>[n_catchability] ridge_weight;
  vector[n_catchability] cliff;
  vector<lower=0>[n_catchability] cliff_width;  // 0 is no cliff
  vector[n_fishery_effects] fishery_guess;
  vector[n_fishery_effects] fishery_precision;
  vector[n_species_effects] species_guess;
  vector[n_species_effects] species_precision;
  vector[n_pooled] pooled_captures;
  array[n_pooled] int<lower=1, upper=n_species> species_of_pooled;
  vector[n_ambiguous] ambiguous_guess;
}
transformed data {
  int POISSON = 1;
  int NEGATIVE_BINOMIAL = 2;
  vector[n_catchability] on_log = to_vector(prior_is_on_log);
  vector[n_catchability] has_cliff = fmin(ceil(cliff_width), 1);
  array[n_p_live] int live_and_dead;
  for (k in 1 : n_p_live) {
    live_and_dead[k] = live_captures[k] + dead_captures[k];
  }
}
parameters {
  // Each is near a standard normal. The next block turns them into the model's parameters.
  vector[count_free(catchability_prior)] catchability_raw;
  vector[count_free(population_prior)] population_raw;
  vector[count_free(p_observable_prior)] p_observable_raw;
  vector[count_free(p_live_prior)] p_live_raw;
  vector[count_free(drift_sd_prior)] drift_sd_raw;
  vector[count_free(overdispersion_prior)] overdispersion_raw;
  vector[sum(n_years_of) - n_series] steps;
  vector[n_factors] factors;
  vector[count_free(mean_log_catchability_prior)] mean_log_catchability_raw;
  vector[count_free(pooling_sd_prior)] pooling_sd_raw;
  vector[n_fishery_effects] fishery_raw;
  vector[n_species_effects] species_raw;
  vector[n_pooled] pooled_raw;
  vector[n_map_factors] map_factor;
  vector[n_ambiguous] cluster_raw;
  vector[n_ambiguous] cluster_logit;
}
transformed parameters {
  vector[n_population] population = from_raw(population_raw, population_prior);
  vector[n_p_observable] p_observable = from_raw(p_observable_raw, p_observable_prior);
  vector[n_p_live] p_live = from_raw(p_live_raw, p_live_prior);
  vector[n_species] drift_sd = from_raw(drift_sd_raw, drift_sd_prior);
  vector[n_species] overdispersion = from_raw(overdispersion_raw, overdispersion_prior);
  vector[3] pooling_sd = from_raw(pooling_sd_raw, pooling_sd_prior);
  vector[n_effort_units] mean_log_catchability;
  vector[sum(n_years_of)] year_effect;
  vector[n_catchability + n_pooled] log_catchability;
  vector[n_ambiguous + 1] cluster_effect = rep_vector(0, n_ambiguous + 1);
  // The priors, with the Jacobian of each step from the raw parameters.
  real log_priors = raw_log_prior(population_raw, population_prior)
                    + raw_log_prior(p_observable_raw, p_observable_prior)
                    + raw_log_prior(p_live_raw, p_live_prior)
                    + raw_log_prior(drift_sd_raw, drift_sd_prior)
                    + raw_log_prior(overdispersion_raw, overdispersion_prior)
                    + raw_log_prior(pooling_sd_raw, pooling_sd_prior);
  if (n_factors > 0) {
    population[drawn] = population[drawn] .* exp(loadings * factors);
  }
  for (k in 1 : n_p_observable) {
    if (prior_is_on_multiplier[k]) {
      p_observable[k] = 1 / p_observable[k];
    }
  }
  if (n_series > 0) {
    year_effect = random_walks(steps, n_years_of, drift_sd[species_of_series]);
  }

  // Catchability and its prior. The sampler's tricks are all in this block.
  {
    vector[n_strata] exposure = exposure_of(observed_overlap, population[population_of],
                                            p_observable[p_observable_of]);
    if (n_series > 0) {
      exposure = with_drift(exposure, year_effect[year_effect_of]);
    }
    if (n_map_factors > 0) {
      exposure = on_drawn_map(exposure, map_factor, map_weights, map_places);
    }
    // Summed over the strata of each catchability.
    vector[n_catchability + n_pooled] log_exposure
      = log(weighted_sums(exposure, catchability_weights, catchability_places) + 1e-300);

    if (n_catchability > 0) {
      // Tricks: from the raw values to the prior's unbounded scale.
      vector[n_catchability] unbounded = unbounded_values(catchability_raw, catchability_prior);
      if (sum(has_cliff) > 0) {
        vector[n_catchability] height = (unbounded - cliff) ./ (cliff_width + 1 - has_cliff);
        unbounded = (1 - has_cliff) .* unbounded
                    + has_cliff .* (cliff + cliff_width .* stretch_cliff(height));
        log_priors += dot_product(has_cliff, stretch_cliff_log_jacobian(has_cliff .* height));
      }
      unbounded = shear_along_ridge(unbounded, ridge_weight, head(log_exposure, n_catchability));

      // The prior. A vague one is placed at the typical exposure.
      log_priors += log_prior(
        unbounded + is_vague .* (head(log_exposure, n_catchability) - typical_log_exposure),
        catchability_prior);
      vector[n_catchability] value = bounded_values(unbounded, catchability_prior);
      // The value itself where the prior is on the log, and otherwise its log.
      log_catchability[1 : n_catchability] = on_log .* value + log(on_log + (1 - on_log) .* value);
    }

    if (n_pooled > 0) {
      // Each effect is normal(its mean, its sd). The guesses and precisions are tricks.
      mean_log_catchability = from_raw(mean_log_catchability_raw, mean_log_catchability_prior);
      vector[n_fishery_effects] level = mean_log_catchability[effort_unit_of];
      vector[n_species_effects] zero = rep_vector(0, n_species_effects);
      vector[n_fishery_effects] fishery
        = pooled_effects(fishery_raw, level, pooling_sd[1], fishery_guess, fishery_precision);
      vector[n_species_effects] species
        = pooled_effects(species_raw, zero, pooling_sd[3], species_guess, species_precision);
      vector[n_pooled] additive
        = fishery[fishery_effect_of] + species[species_effect_of] - mean(species);
      vector[n_pooled] guess = log(pooled_captures + 0.5) - tail(log_exposure, n_pooled);
      vector[n_pooled] precision = pooled_captures ./ (1 + overdispersion[species_of_pooled]);
      vector[n_pooled] pooled
        = pooled_effects(pooled_raw, additive, pooling_sd[2], guess, precision);
      log_catchability[(n_catchability + 1) : (n_catchability + n_pooled)] = pooled;
      log_priors += raw_log_prior(mean_log_catchability_raw, mean_log_catchability_prior)
                    + pooled_log_prior(fishery, level, pooling_sd[1], fishery_precision)
                    + pooled_log_prior(species, zero, pooling_sd[3], species_precision)
                    + pooled_log_prior(pooled, additive, pooling_sd[2], precision);
    }

    if (n_ambiguous > 0) {
      vector[n_totals] total_mean = weighted_sums(
        exposure .* exp(log_catchability[catchability_of]), total_weights, total_places);
      vector[n_ambiguous] prior_shape
        = total_mean[ambiguous] ./ overdispersion[species_of_total[ambiguous]];
      vector[n_ambiguous] shape = prior_shape + to_vector(total_captures[ambiguous]);
      cluster_effect[2 : (n_ambiguous + 1)] = cluster_effects(cluster_raw, cluster_logit, shape,
                                                prior_shape + total_mean[ambiguous], ambiguous_guess);
      log_priors += cluster_log_prior(cluster_raw, cluster_logit, shape, ambiguous_guess);
    }
  }
}
model {
  // Worked out again here, since a transformed parameter would be stored for each stratum and draw.
  vector[n_strata] exposure = exposure_of(observed_overlap, population[population_of],
                                          p_observable[p_observable_of]);
  if (n_series > 0) {
    exposure = with_drift(exposure, year_effect[year_effect_of]);
  }
  if (n_map_factors > 0) {
    exposure = on_drawn_map(exposure, map_factor, map_weights, map_places);
  }
  vector[n_strata] log_mean = log_observable_captures(exposure, log_catchability[catchability_of]);

  // The priors.
  target += log_priors;
  steps ~ std_normal();
  factors ~ std_normal();
  map_factor ~ std_normal();

  // The likelihood.
  if (family == POISSON) {
    captures ~ poisson_captures(log_mean);
  } else if (family == NEGATIVE_BINOMIAL) {
    vector[n_totals] total_mean = weighted_sums(exp(log_mean), total_weights, total_places);
    captures ~ negative_binomial_captures(log_mean, total_captures, total_mean,
                                          overdispersion[species_of_total], positive_totals,
                                          zero_totals);
  } else {
    reject("sefra.stan has no likelihood for the count family ", family);
  }
  if (n_shared > 0) {
    shared_captures ~ unidentified_captures(log_mean + cluster_effect[cluster_effect_of],
                                            candidate_weights, candidate_places);
  }
  live_captures ~ caught_alive(live_and_dead, p_live);
}
