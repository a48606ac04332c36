// A multi-state integrated population model (Roberts & Webber 2025). The life cycle comes as data:
// every probability is a rate, and the chance of a step between states is a product of rates.
functions {
  #include functions/priors.stan
  #include functions/around_mode.stan

  vector factors_of(vector values) {
    return append_row(append_row(values, 1 - values), [1, 0]');
  }
}
data {
  int<lower=3> n_years;
  int<lower=1> n_states;
  int<lower=1> n_typical;
  int<lower=0> n_initial;
  int<lower=0> n_effects;
  int<lower=0> n_sds;
  matrix[n_typical + n_initial, 9] scalar_prior;
  matrix[n_sds, 9] sd_prior;
  array[n_effects] int<lower=1> sd_of;

  // A factor is a rate; or one less a rate; or 1; or 0.
  int<lower=1> n_rates;
  array[n_rates] int<lower=1> typical_of;
  array[n_rates] int<lower=1> effect_of; // one beyond the last for none
  int<lower=1> n_steps; // over all years
  int<lower=1> n_factors;
  array[n_factors, n_steps] int<lower=1> step_factor;
  array[n_years, n_states * n_states] int<lower=1> step_at; // one beyond the last for none

  // Hatchings, fledgings and resightings, as the number of times that each factor came about.
  int<lower=0> n_outcomes;
  array[n_outcomes] int<lower=1> outcome_factor;
  vector[n_outcomes] outcomes;

  // The m-array, in layers by the years between sightings (paths.py).
  int<lower=0, upper=1> is_marked;
  array[n_years, n_states] int<lower=1> seen_factor;
  array[n_years] vector[n_states] never_seen_again;
  array[n_steps] int<lower=1> unseen_factor; // in the state that the step leaves
  int<lower=0> n_layers;
  array[n_layers] int n_nodes, n_ways, first_way, n_resighted, first_resighted;
  int<lower=0> all_ways;
  array[all_ways] int<lower=1> way_source, way_weight;
  vector[sum(n_resighted)] resighted;

  // Nest counts.
  int<lower=0> n_counts;
  int<lower=0> most_hatched;
  array[most_hatched, n_years * n_states] int<lower=1> hatching_factor;
  array[n_years * n_states] int<lower=1> fledging_factor; // 0 but for fledglings
  real sex_share;
  array[n_states] int<lower=1> parent; // the breeders of its region
  int<lower=1> n_initial_factors;
  array[n_initial_factors, n_states] int<lower=1> initial_factor; // as above, of the initial values
  array[n_counts] int<lower=1> counted; // among all years' states
  vector[n_counts] nests;
  real count_cv;

  // An approximation to the posterior (approximation.py). It changes only the sampler's speed.
  int<lower=1> n_free;
  vector[n_typical + n_initial + n_effects] mode;
  matrix[n_typical + n_initial + n_effects, n_free] basis;
  vector[n_sds] precision_mode;
  matrix[n_free, n_sds] curvature;
  matrix[n_free, n_sds] pull;
}
transformed data {
  int n_scalars = n_typical + n_initial;
  int most_nodes = max(append_array(n_nodes, {1}));
}
parameters {
  vector[count_free(sd_prior)] raw_sd;
  vector[n_free] raw;
}
transformed parameters {
  vector[n_sds] year_sd;
  vector[n_scalars + n_effects] unbounded;
  if (n_sds > 0) {
    year_sd = from_raw(raw_sd, sd_prior);
    unbounded = around_mode(raw, inv_square(year_sd) - precision_mode, mode, basis, curvature, pull);
  } else {
    unbounded = mode + basis * raw;
  }
  vector[n_scalars] scalar = bounded_values(head(unbounded, n_scalars), scalar_prior);
}
model {
  vector[n_rates] logit_rate = logit(head(scalar, n_typical))[typical_of];
  target += log_prior(head(unbounded, n_scalars), scalar_prior);
  if (n_sds > 0) {
    vector[n_effects] effect = tail(unbounded, n_effects);
    target += -0.5 * sum(log(1 + curvature * (inv_square(year_sd) - precision_mode)));
    target += raw_log_prior(raw_sd, sd_prior) + normal_lpdf(effect | 0, year_sd[sd_of]);
    logit_rate += append_row(effect, 0)[effect_of];
  }
  vector[2 * n_rates + 2] factor = factors_of(inv_logit(logit_rate));
  vector[n_steps] chance = factor[step_factor[1]];
  for (k in 2 : n_factors) {
    chance = chance .* factor[step_factor[k]];
  }
  vector[n_steps + 1] chance_or_none = append_row(chance, 0);
  array[n_years - 1] matrix[n_states, n_states] transition;
  for (t in 1 : n_years - 1) {
    transition[t] = to_matrix(chance_or_none[step_at[t]], n_states, n_states);
  }
  if (n_outcomes > 0) {
    target += dot_product(outcomes, log(factor[outcome_factor]));
  }

  if (is_marked) {
    vector[n_states] seen_again = rep_vector(0, n_states);
    for (back in 1 : n_years - 1) {
      int t = n_years - back;
      vector[n_states] seen = factor[seen_factor[t + 1]];
      seen_again = transition[t] * (seen + (1 - seen) .* seen_again);
      target += dot_product(never_seen_again[t], log(1 - seen_again));
    }
    vector[2 * n_steps + 1] weight = append_row(chance,
                                                append_row(chance .* factor[unseen_factor], 0));
    vector[most_nodes] alive = rep_vector(1, most_nodes);
    for (k in 1 : n_layers) {
      int ways = n_nodes[k] * n_ways[k];
      vector[ways] flow = alive[segment(way_source, first_way[k], ways)]
                          .* weight[segment(way_weight, first_way[k], ways)];
      vector[n_nodes[k]] reached = to_matrix(flow, n_nodes[k], n_ways[k]) * rep_vector(1, n_ways[k]);
      alive[1 : n_nodes[k]] = reached;
      if (n_resighted[k] > 0) {
        target += dot_product(segment(resighted, first_resighted[k], n_resighted[k]),
                              log(head(reached, n_resighted[k])));
      }
    }
  }

  if (n_counts > 0) {
    vector[n_years * n_states] hatched = rep_vector(0, n_years * n_states);
    for (back in 1 : most_hatched) {
      hatched = (1 + hatched) .* factor[hatching_factor[most_hatched + 1 - back]];
    }
    vector[n_years * n_states] fecundity = sex_share * hatched .* factor[fledging_factor];
    vector[2 * n_initial + 2] initial = factors_of(tail(scalar, n_initial));
    vector[n_states] now = initial[initial_factor[1]];
    for (k in 2 : n_initial_factors) {
      now = now .* initial[initial_factor[k]];
    }
    vector[n_years * n_states] numbers;
    for (t in 1 : n_years) {
      if (t > 1) {
        now = (now' * transition[t - 1])';
      }
      now += now[parent] .* segment(fecundity, (t - 1) * n_states + 1, n_states);
      numbers[(t - 1) * n_states + 1 : t * n_states] = now;
    }
    vector[n_counts] breeders = numbers[counted];
    nests ~ normal(breeders, sqrt(breeders + square(count_cv * breeders) + 0.25));
  }
}
