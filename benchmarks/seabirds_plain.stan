// The model of the seabirds example, as a Stan user would write it for these data alone.
data {
  int<lower=1> n_species, n_groups, n_fisheries, n_strata;
  int<lower=0, upper=1> is_centred;  // Stan's manual advises trying both forms
  // The records are summed over the years, for each species and fishery.
  array[n_strata] int<lower=1, upper=n_species> species;
  array[n_strata] int<lower=1, upper=n_fisheries> fishery;
  array[n_strata] int<lower=1, upper=n_groups * n_fisheries> cell;  // the group varies fastest
  vector[n_strata] log_overlap;
  array[n_strata] int<lower=0> captures;
  array[n_species] int<lower=0> live, caught;
  vector[n_species] meanlog, sdlog;
}
parameters {
  real mean_log_catchability;
  real<lower=0> fishery_sd, interaction_sd, species_sd;
  vector[n_fisheries] fishery_raw;
  vector[n_groups] group_raw;
  vector[n_groups * n_fisheries] cell_raw;
  vector[n_species] population_raw;
  vector<lower=1.5, upper=2.5>[n_fisheries] cryptic_multiplier;
  vector<lower=0, upper=1>[n_species] p_live;
}
transformed parameters {
  vector[n_species] log_population = meanlog + sdlog .* population_raw;
  vector[n_groups * n_fisheries] log_catchability = cell_raw;
  if (!is_centred) {
    log_catchability = interaction_sd * cell_raw + to_vector(
      rep_matrix(mean_log_catchability + fishery_sd * fishery_raw', n_groups)
      + rep_matrix(species_sd * (group_raw - mean(group_raw)), n_fisheries));
  }
}
model {
  mean_log_catchability ~ normal(0, 10);
  fishery_sd ~ normal(0, 2);
  interaction_sd ~ normal(0, 1);
  species_sd ~ normal(0, 2);
  if (is_centred) {
    fishery_raw ~ normal(mean_log_catchability, fishery_sd);
    group_raw ~ normal(0, species_sd);
    cell_raw ~ normal(to_vector(rep_matrix(fishery_raw', n_groups)
                                + rep_matrix(group_raw - mean(group_raw), n_fisheries)),
                      interaction_sd);
  } else {
    fishery_raw ~ std_normal();
    group_raw ~ std_normal();
    cell_raw ~ std_normal();
  }
  population_raw ~ std_normal();
  p_live ~ beta(1, 3);
  captures ~ poisson_log(log_overlap + log_population[species] + log_catchability[cell]
                         - log(cryptic_multiplier)[fishery]);
  live ~ binomial(caught, p_live);
}
