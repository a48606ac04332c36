// Priors as data, so that no config changes or recompiles a model.
//
// A prior is one row of a matrix, written by sefra_cli/fitting/stan_priors.py:
//   1    family: 0 fixed, 1 normal, 2 lognormal, 3 beta, 4 uniform, 5 gamma,
//        6 student_t, 7 exponential, 8 cauchy, 9 uniform_shrinkage
//   2-4  the family's arguments, in Stan's order (or the fixed value)
//   5    bounds: 0 none, 1 lower, 2 upper, 3 both
//   6-7  the lower and the upper bound
//   8-9  centre and scale on the unbounded scale. They bring every raw parameter
//        near a standard normal, and do not change the posterior.

// The number of rows that are estimated, not fixed.
int count_free(matrix prior) {
  int n_free = 0;
  for (i in 1 : rows(prior)) {
    n_free += prior[i, 1] != 0;
  }
  return n_free;
}

// One unbounded value per row, from one raw parameter per estimated row.
vector unbounded_values(vector raw, matrix prior) {
  vector[rows(prior)] unbounded = rep_vector(0, rows(prior));
  int next = 1;
  for (i in 1 : rows(prior)) {
    if (prior[i, 1] != 0) {
      unbounded[i] = prior[i, 8] + prior[i, 9] * raw[next];
      next += 1;
    }
  }
  return unbounded;
}

// Each value inside its prior's bounds.
vector bounded_values(vector unbounded, matrix prior) {
  vector[rows(prior)] value;
  for (i in 1 : rows(prior)) {
    if (prior[i, 1] == 0) {
      value[i] = prior[i, 2];
    } else if (prior[i, 5] == 0) {
      value[i] = unbounded[i];
    } else if (prior[i, 5] == 1) {
      value[i] = prior[i, 6] + exp(unbounded[i]);
    } else if (prior[i, 5] == 2) {
      value[i] = prior[i, 7] - exp(-unbounded[i]);
    } else {
      value[i] = prior[i, 6] + (prior[i, 7] - prior[i, 6]) * inv_logit(unbounded[i]);
    }
  }
  return value;
}

// The log prior density of the unbounded values, up to a constant.
real log_prior(vector unbounded, matrix prior) {
  vector[rows(prior)] value = bounded_values(unbounded, prior);
  real total = 0;
  for (i in 1 : rows(prior)) {
    if (prior[i, 1] == 1) {
      total += normal_lpdf(value[i] | prior[i, 2], prior[i, 3]);
    } else if (prior[i, 1] == 2) {
      total += lognormal_lpdf(value[i] | prior[i, 2], prior[i, 3]);
    } else if (prior[i, 1] == 3 && prior[i, 6] == 0 && prior[i, 7] == 1) {
      // From the logit, because a value close to 1 rounds to 1.
      total += (prior[i, 2] - 1) * log_inv_logit(unbounded[i])
               + (prior[i, 3] - 1) * log1m_inv_logit(unbounded[i]);
    } else if (prior[i, 1] == 3) {
      total += beta_lpdf(value[i] | prior[i, 2], prior[i, 3]);
    } else if (prior[i, 1] == 5) {
      total += gamma_lpdf(value[i] | prior[i, 2], prior[i, 3]);
    } else if (prior[i, 1] == 6) {
      total += student_t_lpdf(value[i] | prior[i, 2], prior[i, 3], prior[i, 4]);
    } else if (prior[i, 1] == 7) {
      total += exponential_lpdf(value[i] | prior[i, 2]);
    } else if (prior[i, 1] == 8) {
      total += cauchy_lpdf(value[i] | prior[i, 2], prior[i, 3]);
    } else if (prior[i, 1] == 9) {
      total -= 2 * log1p(value[i] / prior[i, 2]);
    }
    // The Jacobian of bounded_values. A fixed row has no bounds.
    if (prior[i, 5] == 1) {
      total += unbounded[i];
    } else if (prior[i, 5] == 2) {
      total -= unbounded[i];
    } else if (prior[i, 5] == 3) {
      total += log_inv_logit(unbounded[i]) + log1m_inv_logit(unbounded[i]);
    }
  }
  return total;
}

// The values and the log prior straight from the raw parameters.
vector from_raw(vector raw, matrix prior) {
  return bounded_values(unbounded_values(raw, prior), prior);
}

real raw_log_prior(vector raw, matrix prior) {
  return log_prior(unbounded_values(raw, prior), prior);
}
