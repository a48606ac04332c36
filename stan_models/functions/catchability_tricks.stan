// Sampler tricks for sefra.stan. None changes the posterior: each is a change of variables with
// its Jacobian. sefra_cli/methods/sefra/sampling.py gives the rough estimates that they use.

// With no captures and a wide prior, the posterior is a plateau that ends in a cliff, where the
// sampler diverges. This map stretches the cliff into a slope. `height` is in widths above the
// cliff: the map leaves it alone far below the cliff, and takes log(1 + height) far above.
vector stretch_cliff(vector height) {
  return log1p(log1p_exp(height)) - log1p_exp(-height);
}

vector stretch_cliff_log_jacobian(vector height) {
  return log(inv_logit(height) ./ (1 + log1p_exp(height)) + inv_logit(-height));
}

// Captures inform catchability x exposure, a narrow ridge when exposure is uncertain.
// Sampling along it (a weight of 1) is a shear, so it needs no Jacobian.
vector shear_along_ridge(vector unbounded, vector weight, vector log_exposure) {
  return unbounded - weight .* log_exposure;
}
