// The Lake Erie assessment for TMB: five fisheries, then four surveys.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(Y); DATA_INTEGER(A); DATA_INTEGER(change); DATA_INTEGER(n_q); DATA_INTEGER(n_v);
  DATA_VECTOR(M); DATA_VECTOR(mass); DATA_VECTOR(weight); DATA_VECTOR(effort_weight);
  DATA_IMATRIX(q_index);  // (series, year); -1 with no data
  DATA_IMATRIX(v_index);  // (series x period, age); -1 at the reference age
  DATA_MATRIX(effort); DATA_MATRIX(log_total); DATA_MATRIX(counts);
  PARAMETER_VECTOR(log_recruits); PARAMETER_VECTOR(log_initial); PARAMETER_VECTOR(log_q);
  PARAMETER_VECTOR(log_v); PARAMETER_VECTOR(deviations); PARAMETER(log_sigma);

  array<Type> v(A, 18), log_level(9, Y);
  for (int c = 0; c < 18; c++)
    for (int a = 0; a < A; a++) v(a, c) = v_index(c, a) < 0 ? Type(1) : exp(log_v(v_index(c, a)));
  Type nll = 0, squares = 0;
  int count = 0;
  vector<Type> N(A), abundance(Y), biomass(Y);
  N.tail(A - 1) = exp(log_initial);
  for (int y = 0; y < Y; y++) {
    int period = y >= change;
    N(0) = exp(log_recruits(y));
    abundance(y) = N.sum();
    biomass(y) = (N * mass).sum();
    vector<Type> Z = M;
    for (int s = 0; s < 5; s++) {
      Type e = deviations(s * Y + y);
      log_level(s, y) = log_q(q_index(s, y)) + log(effort(s, y)) + e;
      Z += exp(log_level(s, y)) * v.col(2 * s + period).vec();
      squares += effort_weight(s) * e * e;
      count++;
    }
    vector<Type> S = exp(-Z), mean = N * (Type(1) - S) / Z, present = N * exp(Type(-0.75) * Z);
    for (int s = 0; s < 9; s++) {
      if (q_index(s, y) < 0) continue;
      if (s >= 5) log_level(s, y) = log_q(q_index(s, y));
      vector<Type> fish = v.col(2 * s + period).vec() * (s < 5 ? mean : present);
      vector<Type> aged = counts.row(s * Y + y);
      Type log_sum = log(fish.sum()), r = log_total(s, y) - log_level(s, y) - log_sum;
      squares += weight(s) * r * r;
      count++;
      if (aged.sum() > 0) nll += aged.sum() * log_sum - (aged * log(fish)).sum();
    }
    vector<Type> left = N * S;
    N.tail(A - 1) = left.head(A - 1);
    N(A - 1) += left(A - 1);
  }
  ADREPORT(abundance);
  ADREPORT(biomass);
  return nll + Type(count) * log_sigma + 0.5 * squares * exp(-2.0 * log_sigma);
}
