// Sampler tricks for capture_rate.stan. None changes the posterior: each is a change of variables,
// whose Jacobian the model adds. sefra_cli/methods/capture_rate/sampling.py gives the normal
// approximation that they use.

// Coefficients from raw values that are near independent standard normals. `root` is the Cholesky
// factor of their approximate precision, and `pull` is that precision times their mean.
vector decorrelated_coefficients(vector raw, matrix root, vector pull) {
  return mdivide_right_tri_low((mdivide_left_tri_low(root, pull) + raw)', root)';
}

// Close to the mean and the sd of the log of a gamma variate.
vector log_gamma_centre(vector shape, vector rate) {
  return log((shape + 0.5) ./ rate) - inv(shape);
}

vector log_gamma_spread(vector shape) {
  return sqrt(inv_square(shape) + inv(shape + 0.5));
}
