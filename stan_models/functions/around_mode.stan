// Parameters from raw values that are near independent standard normals, whatever `change` the
// sampler has made to the prior's precision. sefra_cli/fitting/laplace.py gives the matrices.
// The log Jacobian is -0.5 * sum(log(1 + curvature * change)).
vector around_mode(vector raw, vector change, vector mode, matrix basis, matrix curvature,
                   matrix pull) {
  vector[rows(raw)] precision = 1 + curvature * change;
  return mode + basis * (raw ./ sqrt(precision) - pull * change ./ precision);
}
