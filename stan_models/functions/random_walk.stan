// Random walks, end to end, each with a mean of 0. A walk of n values takes n - 1 standard steps.
vector random_walks(vector steps, array[] int lengths, vector step_sd) {
  vector[sum(lengths)] values = rep_vector(0, sum(lengths));
  int first = 1;
  for (i in 1 : size(lengths)) {
    if (lengths[i] > 1) {
      vector[lengths[i]] walk = append_row(0, cumulative_sum(segment(steps, first - i + 1, lengths[i] - 1)));
      values[first : (first + lengths[i] - 1)] = step_sd[i] * (walk - mean(walk));
    }
    first += lengths[i];
  }
  return values;
}
