// Priors as data, so that no config changes or recompiles a model.
//
// A prior is one row of a matrix, written by sefra_cli/fitting/stan_priors.py:
//   1    family: 0 fixed, 1 normal, 2 lognormal, 3 beta, 4 uniform, 5 gamma,
//        6 student_t, 7 exponential, 8 cauchy, 9 uniform_shrinkage, 10 truncated beta
//   2-4  the family's arguments, in Stan's order (or the fixed value)
//   5    bounds: 0 none, 1 lower, 2 upper, 3 both
//   6-7  the lower and the upper bound
//   8-9  centre and scale on the unbounded scale. They bring every raw parameter
//        near a standard normal, and do not change the posterior.
//
// Rows of one kind are taken together, since a loop over rows is many times slower. Lists of rows
// are passed as arguments: the embedded engine cannot compile a local array of such a size.

// How many of these whole numbers equal `code`: `rank` counts the gaps that are under 0.5.
int count_of(int code, data vector codes) {
  return rank(append_row(0.5, abs(codes - code)), 1);
}

// The rows in the order of their codes. Rows with the same code keep their order.
array[] int in_order_of(data vector codes) {
  // As an array, because CmdStan sorts a vector expression wrongly.
  return sort_indices_asc(
    to_array_1d(codes * rows(codes) + cumulative_sum(rep_vector(1, rows(codes)))));
}

// Where each row stands in that order.
array[] int places_of(data vector codes) {
  return sort_indices_asc(in_order_of(codes));
}

// The rows that have this code.
array[] int rows_of(int code, data vector codes) {
  return head(in_order_of(abs(codes - code)), count_of(code, codes));
}

// 1 for a row that is estimated, and 0 for a fixed one.
vector is_free(data matrix prior) {
  return fmin(prior[ : , 1], 1);
}

// The number of rows that are estimated, not fixed.
int count_free(data matrix prior) {
  return rows(prior) - count_of(0, prior[ : , 1]);
}

// One unbounded value per row, from one raw parameter per estimated row.
vector unbounded_values(vector raw, data matrix prior) {
  vector[rows(prior)] fixed_first = append_row(rep_vector(0, rows(prior) - rows(raw)), raw);
  return prior[ : , 8] + prior[ : , 9] .* fixed_first[places_of(fmin(prior[ : , 1], 1))];
}

// Bounded values, in the order of the four lists of rows.
vector bounded_by_kind(vector unbounded, data matrix prior, array[] int open, array[] int above,
                       array[] int below, array[] int between) {
  return append_row(
    append_row(unbounded[open], prior[above, 6] + exp(unbounded[above])),
    append_row(prior[below, 7] - exp(-unbounded[below]),
               prior[between, 6]
               + (prior[between, 7] - prior[between, 6]) .* inv_logit(unbounded[between])));
}

// Each value inside its prior's bounds.
vector bounded_values(vector unbounded, data matrix prior) {
  vector[rows(prior)] by_kind
    = bounded_by_kind(unbounded, prior, rows_of(0, prior[ : , 5]), rows_of(1, prior[ : , 5]),
                      rows_of(2, prior[ : , 5]), rows_of(3, prior[ : , 5]));
  return is_free(prior) .* by_kind[places_of(prior[ : , 5])] + (1 - is_free(prior)) .* prior[ : , 2];
}

// The log Jacobian of bounded_values.
real log_slope_of_bounds(vector above, vector below, vector between) {
  return sum(above) - sum(below) + sum(2 * log_inv_logit(between) - between);
}

// The log density of the rows of one family, up to a constant.
real family_log_density(int family, array[] int its, vector value, vector unbounded,
                        data matrix prior) {
  real total = 0;
  if (family == 1) {
    total = normal_lpdf(value[its] | prior[its, 2], prior[its, 3]);
  } else if (family == 2) {
    total = lognormal_lpdf(value[its] | prior[its, 2], prior[its, 3]);
  } else if (family == 3) {
    // From the logit, because a value close to 1 rounds to 1.
    total = dot_product(prior[its, 2] - 1, log_inv_logit(unbounded[its]))
            + dot_product(prior[its, 3] - 1, log1m_inv_logit(unbounded[its]));
  } else if (family == 5) {
    total = gamma_lpdf(value[its] | prior[its, 2], prior[its, 3]);
  } else if (family == 6) {
    total = student_t_lpdf(value[its] | prior[its, 2], prior[its, 3], prior[its, 4]);
  } else if (family == 7) {
    total = exponential_lpdf(value[its] | prior[its, 2]);
  } else if (family == 8) {
    total = cauchy_lpdf(value[its] | prior[its, 2], prior[its, 3]);
  } else if (family == 9) {
    total = -2 * sum(log1p(value[its] ./ prior[its, 2]));
  } else if (family == 10) {
    total = beta_lpdf(value[its] | prior[its, 2], prior[its, 3]);
  }
  return total;
}

// The log prior density of the unbounded values, up to a constant.
real log_prior(vector unbounded, data matrix prior) {
  vector[rows(prior)] value = bounded_values(unbounded, prior);
  real total = log_slope_of_bounds(unbounded[rows_of(1, prior[ : , 5])],
                                   unbounded[rows_of(2, prior[ : , 5])],
                                   unbounded[rows_of(3, prior[ : , 5])]);
  for (family in 1 : 10) {
    if (count_of(family, prior[ : , 1]) > 0) {
      total += family_log_density(family, rows_of(family, prior[ : , 1]), value, unbounded, prior);
    }
  }
  return total;
}

// The values and the log prior straight from the raw parameters.
vector from_raw(vector raw, data matrix prior) {
  return bounded_values(unbounded_values(raw, prior), prior);
}

real raw_log_prior(vector raw, data matrix prior) {
  return log_prior(unbounded_values(raw, prior), prior);
}
