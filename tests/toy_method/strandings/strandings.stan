// Carcasses found in searches of a coast. equations.py has the symbols.
functions {
#include functions/priors.stan

  real carcasses_found_lpmf(array[] int carcasses, real stranding_rate, vector km) {
    return poisson_lpmf(carcasses | stranding_rate * km);
  }
}
data {
  int<lower=1> n_searches;
  array[n_searches] int<lower=0> carcasses;
  vector<lower=0>[n_searches] km;
  matrix[1, 9] rate_prior;
}
parameters {
  vector[count_free(rate_prior)] rate_raw;
}
transformed parameters {
  vector[1] stranding_rate = from_raw(rate_raw, rate_prior);
}
model {
  target += raw_log_prior(rate_raw, rate_prior);
  carcasses ~ carcasses_found(stranding_rate[1], km);
}
