// The Saginaw Bay assessment for TMB. Sources: recreational, trapnet, gillnet, survey.
#include <TMB.hpp>

template <class Type>
Type normal(vector<Type> x, Type log_sd) {
  return Type(x.size()) * log_sd + 0.5 * (x * x).sum() * exp(-2.0 * log_sd);
}

template <class Type>
void cohorts(array<Type> &N, array<Type> &S, vector<Type> kept, int last) {
  int A = N.dim[1];
  for (int y = 0; y < last; y++) {
    for (int a = 1; a < A; a++) N(y + 1, a) = N(y, a - 1) * S(y, a - 1) * kept(y);
    N(y + 1, A - 1) += N(y, A - 1) * S(y, A - 1) * kept(y);
  }
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(Y); DATA_INTEGER(A); DATA_INTEGER(first_survey); DATA_INTEGER(bykill_year);
  DATA_SCALAR(bykill);
  DATA_VECTOR(M); DATA_VECTOR(spawning); DATA_VECTOR(ratio);
  DATA_MATRIX(immigrants); DATA_MATRIX(effort); DATA_MATRIX(log_total); DATA_MATRIX(counts);
  PARAMETER_VECTOR(log_recruits); PARAMETER_VECTOR(log_initial); PARAMETER_VECTOR(log_q);
  PARAMETER_VECTOR(log_selectivity);
  PARAMETER_VECTOR(recreational); PARAMETER_VECTOR(trapnet); PARAMETER_VECTOR(gillnet);
  PARAMETER_VECTOR(survey); PARAMETER_VECTOR(log_sigma);

  int free_ages = log_selectivity.size() / 4, B = bykill_year;
  double exposure[3] = {0.5, 0.5, 0.25};
  array<Type> selectivity(4, A), level(4, Y), Z(Y, A), Zi(Y, A), S(Y, A), N(Y, A);
  selectivity.fill(1.0);
  for (int s = 0; s < 4; s++)
    for (int a = 0; a < free_ages; a++) selectivity(s, a) = exp(log_selectivity(s * free_ages + a));
  for (int y = 0; y < Y; y++) {
    level(0, y) = effort(0, y) * exp(log_q(0) + (y ? recreational(y - 1) : Type(0)));
    level(1, y) = effort(1, y) * exp(log_q(1) + trapnet(y));
    level(2, y) = effort(2, y) * exp(log_q(2) + gillnet(y));
    level(3, y) = exp(log_q(3) + (y > first_survey ? survey(y - first_survey - 1) : Type(0)));
    N(y, 0) = exp(log_recruits(y));
    for (int a = 0; a < A; a++) {
      Z(y, a) = M(a);
      Zi(y, a) = 0.5 * M(a);
      for (int s = 0; s < 3; s++) {
        Type F = level(s, y) * selectivity(s, a);
        Z(y, a) += F;
        Zi(y, a) += exposure[s] * F;
      }
      S(y, a) = exp(-Z(y, a));
    }
  }
  for (int a = 1; a < A; a++) N(0, a) = exp(log_initial(a - 1));

  // The by-kill's catchability, by fixed-point iteration through the dynamics.
  vector<Type> bykill_effort = effort.row(3);
  Type q = 0.05 / bykill_effort(B);
  for (int turn = 0; turn < 6; turn++) {
    vector<Type> kept = exp(-q * bykill_effort);
    cohorts(N, S, kept, B);
    Type F = q * bykill_effort(B), exposed = 0;
    for (int a = 0; a < A; a++) {
      Type z = Zi(B, a) + 0.5 * F;
      exposed += N(B, a) * (1 - S(B, a) * kept(B)) / (Z(B, a) + F);
      exposed += 0.5 * immigrants(B, a) * (1 - exp(-z)) / z;
    }
    q = bykill / (exposed * bykill_effort(B));
  }
  vector<Type> kept = exp(-q * bykill_effort);
  cohorts(N, S, kept, Y - 1);

  Type nll = 0;
  array<Type> residual(Y, 4);
  vector<Type> abundance(Y), spawning_biomass(Y), mean(A), mean_i(A), present(A), fish(A);
  for (int y = 0; y < Y; y++) {
    abundance(y) = spawning_biomass(y) = 0;
    for (int a = 0; a < A; a++) {
      Type z = Z(y, a) + q * bykill_effort(y), zi = Zi(y, a) + 0.5 * q * bykill_effort(y);
      mean(a) = N(y, a) * (1 - S(y, a) * kept(y)) / z;
      mean_i(a) = immigrants(y, a) * (1 - exp(-zi)) / zi;
      present(a) = N(y, a) * exp(-8.5 / 12 * z) + immigrants(y, a) * exp(-8.5 / 12 * zi);
      abundance(y) += N(y, a);
      spawning_biomass(y) += N(y, a) * spawning(a);
    }
    for (int s = 0; s < (y < first_survey ? 3 : 4); s++) {
      for (int a = 0; a < A; a++) {
        fish(a) = selectivity(s, a) * (s < 3 ? mean(a) + exposure[s] * mean_i(a) : present(a));
        nll -= counts(s * Y + y, a) * log(fish(a));
      }
      Type log_sum = log(fish.sum());
      nll += counts.row(s * Y + y).sum() * log_sum;
      residual(y, s) = log_total(s, y) - log(level(s, y)) - log_sum;
    }
  }

  vector<Type> deviations[4] = {recreational, trapnet, gillnet, survey};
  for (int s = 0; s < 4; s++) {
    vector<Type> r = residual.col(s), d = deviations[s];
    if (s == 0 || s == 3)
      for (int i = d.size() - 1; i > 0; i--) d(i) -= d(i - 1);
    nll += normal(vector<Type>(r.tail(s < 3 ? Y : Y - first_survey)), log_sigma(s));
    nll += normal(d, log_sigma(s) + 0.5 * log(ratio(s)));
  }
  ADREPORT(abundance);
  ADREPORT(spawning_biomass);
  return nll;
}
