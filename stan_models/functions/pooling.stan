// Effects with a normal(mean, sd) prior, from raw values that are near a standard normal whether
// the data say much or nothing. `guess` and `precision` are roughly what the data say. They do not
// change the posterior; at a precision of 0 this is the non-centred form.
vector pooled_effects(vector raw, vector mean, real sd, vector guess, vector precision) {
  vector[rows(raw)] total = precision + inv_square(sd);
  return (precision .* guess + mean * inv_square(sd)) ./ total + raw ./ sqrt(total);
}

// Their prior, with the Jacobian of pooled_effects.
real pooled_log_prior(vector effects, vector mean, real sd, vector precision) {
  return normal_lpdf(effects | mean, sd) - 0.5 * sum(log(precision + inv_square(sd)));
}
