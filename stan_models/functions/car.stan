// The proper CAR log density, up to a constant, in time that grows only with the edges (Jin, Carlin
// & Banerjee 2005). sefra_cli/stats/car.py gives the precision, and the last four arguments.
real car_log_density(vector effect, real sd, real correlation, array[] int edge_from,
                     array[] int edge_to, vector neighbours, vector eigenvalues) {
  real squares = dot_product(neighbours, square(effect));
  if (size(edge_from) > 0) {
    squares -= 2 * correlation * dot_product(effect[edge_from], effect[edge_to]);
  }
  return 0.5 * (sum(log(1 - correlation * eigenvalues)) - squares / square(sd))
         - rows(effect) * log(sd);
}
