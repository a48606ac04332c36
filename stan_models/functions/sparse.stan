// A sparse matrix times a vector. Each row of the matrix is padded with weights of 0 to one width,
// and `places` gives each weight's column, in the order of to_vector(weights).
// Stan's csr_matrix_times_vector takes the embedded engine a time of the square of the rows.
vector weighted_sums(vector values, matrix weights, array[] int places) {
  return (weights .* to_matrix(values[places], rows(weights), cols(weights)))
         * rep_vector(1, cols(weights));
}
