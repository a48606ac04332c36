// A multi-state integrated population model (Roberts & Webber 2025). The life cycle comes as data:
// every probability is a rate, and the chance of a step between states is a product of rates.
// equations.py has the symbols, and the same model. A function whose name ends in _lp adds its log
// likelihood to the target.
functions {
  #include functions/priors.stan
  #include functions/around_mode.stan

  // The values; then one less each of them; then 1 and 0.
  vector factors_of(vector values) {
    return append_row(append_row(values, 1 - values), [1, 0]');
  }

  // For each column of `places`, the product of those factors (Table 4).
  vector product_of(vector factor, array[,] int places) {
    vector[size(places[1])] product = factor[places[1]];
    for (k in 2 : size(places)) {
      product = product .* factor[places[k]];
    }
    return product;
  }

  // Fledglings for each breeder, by year and state (equations 2 and 4).
  vector fecundity(vector factor, array[,] int hatching_factor, array[] int fledging_factor,
                   real sex_share) {
    int most_hatched = size(hatching_factor);
    vector[size(fledging_factor)] hatched = rep_vector(0, size(fledging_factor));
    for (back in 1 : most_hatched) {
      hatched = (1 + hatched) .* factor[hatching_factor[most_hatched + 1 - back]];
    }
    return sex_share * hatched .* factor[fledging_factor];
  }

  // The numbers in each state, for each year in turn (equations 4 and 8).
  vector numbers_by_year(vector first_numbers, array[] matrix transition, vector per_breeder,
                         array[] int parent) {
    int n_states = size(parent);
    vector[n_states] this_year = first_numbers;
    vector[rows(per_breeder)] numbers;
    for (t in 1 : size(transition) + 1) {
      if (t > 1) {
        this_year = (this_year' * transition[t - 1])';
      }
      this_year += this_year[parent] .* segment(per_breeder, (t - 1) * n_states + 1, n_states);
      numbers[(t - 1) * n_states + 1 : t * n_states] = this_year;
    }
    return numbers;
  }

  // Hatching and fledging (equations 3 and 5), and the sighting that ends each path (Table 5).
  void outcomes_lp(vector times, vector chance) {
    target += dot_product(times, log(chance));
  }

  // The animals of the m-array that were never seen again.
  void never_seen_again_lp(array[] vector animals, array[] matrix transition, vector factor,
                           array[,] int seen_factor) {
    int n_states = rows(animals[1]);
    vector[n_states] seen_again = rep_vector(0, n_states);
    for (back in 1 : size(transition)) {
      int t = size(transition) + 1 - back;
      vector[n_states] seen = factor[seen_factor[t + 1]];
      seen_again = transition[t] * (seen + (1 - seen) .* seen_again);
      target += dot_product(animals[t], log(1 - seen_again));
    }
  }

  // The animals that were seen again, summed over their unseen paths (sampling.py).
  void resightings_lp(vector animals, vector weight, array[] int way_source, array[] int way_weight,
                      array[] int n_nodes, array[] int n_ways, array[] int first_way,
                      array[] int n_resighted, array[] int first_resighted, int most_nodes) {
    vector[most_nodes] alive = rep_vector(1, most_nodes);
    for (k in 1 : size(n_nodes)) {
      int ways = n_nodes[k] * n_ways[k];
      vector[ways] flow = alive[segment(way_source, first_way[k], ways)]
                          .* weight[segment(way_weight, first_way[k], ways)];
      vector[n_nodes[k]] reached = to_matrix(flow, n_nodes[k], n_ways[k]) * rep_vector(1, n_ways[k]);
      alive[1 : n_nodes[k]] = reached;
      if (n_resighted[k] > 0) {
        target += dot_product(segment(animals, first_resighted[k], n_resighted[k]),
                              log(head(reached, n_resighted[k])));
      }
    }
  }

  // The counts of nests (equation 7, with a CV added).
  void counts_lp(vector nests, vector breeders, real count_cv) {
    nests ~ normal(breeders, sqrt(breeders + square(count_cv * breeders) + 0.25));
  }
}
data {
  int<lower=3> n_years;
  int<lower=1> n_states;
  int<lower=1> n_typical;
  int<lower=0> n_trends;
  int<lower=0> n_initial;
  int<lower=0> n_effects;
  int<lower=0> n_sds;
  matrix[n_typical + n_trends + n_initial, 9] scalar_prior;
  matrix[n_sds, 9] sd_prior;
  array[n_effects] int<lower=1> sd_of;

  // A factor is a rate; or one less a rate; or 1; or 0.
  int<lower=1> n_rates;
  array[n_rates] int<lower=1> typical_of;
  array[n_rates] int<lower=1> effect_of; // one beyond the last for none
  array[n_rates] int<lower=1> trend_of; // likewise
  vector[n_rates] years_from_middle;
  int<lower=1> n_steps; // over all years
  int<lower=1> n_factors;
  array[n_factors, n_steps] int<lower=1> step_factor;
  array[n_years, n_states * n_states] int<lower=1> step_at; // one beyond the last for none

  // Hatchings, fledgings and resightings, as the number of times that each factor came about.
  int<lower=0> n_outcomes;
  array[n_outcomes] int<lower=1> outcome_factor;
  vector[n_outcomes] outcomes;

  // The m-array, in layers by the years between sightings (sampling.py).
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

  // Sampler trick: an approximation to the posterior (sampling.py). It changes only speed.
  int<lower=1> n_free;
  vector[n_typical + n_trends + n_initial + n_effects] mode;
  matrix[n_typical + n_trends + n_initial + n_effects, n_free] basis;
  vector[n_sds] precision_mode;
  matrix[n_free, n_sds] curvature;
  matrix[n_free, n_sds] pull;
}
transformed data {
  int n_scalars = n_typical + n_trends + n_initial;
  int most_nodes = max(append_array(n_nodes, {1}));
}
// Sampler trick: Stan moves raw values, which are near standard normal. The next two blocks turn
// them into the model's parameters, which are `year_sd`, `scalar` and the tail of `unbounded`.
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
  // The priors.
  vector[n_rates] logit_rate = logit(head(scalar, n_typical))[typical_of];
  target += log_prior(head(unbounded, n_scalars), scalar_prior);
  if (n_sds > 0) {
    vector[n_effects] effect = tail(unbounded, n_effects);
    // Sampler trick: the log Jacobian of around_mode.
    target += -0.5 * sum(log(1 + curvature * (inv_square(year_sd) - precision_mode)));

    target += raw_log_prior(raw_sd, sd_prior) + normal_lpdf(effect | 0, year_sd[sd_of]);
    logit_rate += append_row(effect, 0)[effect_of];
  }
  if (n_trends > 0) {
    vector[n_trends] trend = segment(scalar, n_typical + 1, n_trends);
    logit_rate += append_row(trend, 0)[trend_of] .* years_from_middle;
  }

  // The chance of each step, and each year's matrix of them.
  vector[2 * n_rates + 2] factor = factors_of(inv_logit(logit_rate));
  vector[n_steps] chance = product_of(factor, step_factor);
  vector[n_steps + 1] chance_or_none = append_row(chance, 0);
  array[n_years - 1] matrix[n_states, n_states] transition;
  for (t in 1 : n_years - 1) {
    transition[t] = to_matrix(chance_or_none[step_at[t]], n_states, n_states);
  }

  // The likelihood.
  if (n_outcomes > 0) {
    outcomes_lp(outcomes, factor[outcome_factor]);
  }
  if (is_marked) {
    never_seen_again_lp(never_seen_again, transition, factor, seen_factor);
    vector[2 * n_steps + 1] weight = append_row(chance,
                                                append_row(chance .* factor[unseen_factor], 0));
    resightings_lp(resighted, weight, way_source, way_weight, n_nodes, n_ways, first_way,
                   n_resighted, first_resighted, most_nodes);
  }
  if (n_counts > 0) {
    vector[n_years * n_states] per_breeder = fecundity(factor, hatching_factor, fledging_factor,
                                                       sex_share);
    vector[n_states] first_numbers = product_of(factors_of(tail(scalar, n_initial)), initial_factor);
    vector[n_years * n_states] numbers = numbers_by_year(first_numbers, transition, per_breeder,
                                                         parent);
    counts_lp(nests, numbers[counted], count_cv);
  }
}
