// Negative binomial captures are Poisson, given a gamma multiplier with a mean of 1. Once the
// identified captures are counted, that multiplier is gamma(shape, rate). These functions give its
// log from two raw values, as gamma(shape + 1) x uniform^(1 / shape) / rate. A gamma with a small
// shape has a cliff that the sampler cannot follow; these two do not.
// `guess` is roughly the unidentified captures that are of this species. It changes only speed.
vector log_gamma_part(vector raw, vector shape, vector guess) {
  return log(shape + 1 + guess) + raw ./ sqrt(shape + 1 + guess);
}

vector cluster_effects(vector raw, vector logit_uniform, vector shape, vector rate, vector guess) {
  return log_gamma_part(raw, shape, guess) + log_inv_logit(logit_uniform) ./ shape - log(rate);
}

// Their prior, with the Jacobian.
real cluster_log_prior(vector raw, vector logit_uniform, vector shape, vector guess) {
  vector[rows(raw)] part = log_gamma_part(raw, shape, guess);
  return sum((shape + 1) .* part - exp(part) - lgamma(shape + 1) - 0.5 * log(shape + 1 + guess))
         + logistic_lpdf(logit_uniform | 0, 1);
}
