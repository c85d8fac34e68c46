// The speed benchmark's models, with the densities of their admbjax twins.
#include <TMB.hpp>

// Minus the log density of a stationary AR(1) series with innovations of standard deviation sd.
template <class Type>
Type series(vector<Type> x, Type sd, Type rho) {
  Type nll = -dnorm(x(0), Type(0), sd / sqrt(1 - rho * rho), true);
  for (int t = 1; t < x.size(); t++) nll -= dnorm(x(t), rho * x(t - 1), sd, true);
  return nll;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_STRING(kind);
  Type nll = 0;

  if (kind == "series") {
    DATA_VECTOR(count);
    PARAMETER(level);
    PARAMETER(log_sd);
    PARAMETER(rho);
    PARAMETER_VECTOR(effect);
    nll += series(effect, exp(log_sd), rho);
    for (int t = 0; t < count.size(); t++) nll -= dpois(count(t), exp(level + effect(t)), true);
    Type total = exp(level + effect).sum();
    ADREPORT(total);
  }

  if (kind == "field") {  // stored age by year, so that the ages of a year lie together
    DATA_MATRIX(count);
    PARAMETER(level);
    PARAMETER(log_sd);
    PARAMETER(rho);
    PARAMETER(rho_age);
    PARAMETER_MATRIX(effect);
    for (int a = 0; a < count.rows(); a++) {
      vector<Type> shock = effect.row(a);
      Type sd = exp(log_sd);
      if (a > 0) {
        shock -= rho_age * vector<Type>(effect.row(a - 1));
        sd *= sqrt(1 - rho_age * rho_age);
      }
      nll += series(shock, sd, rho);
      for (int y = 0; y < count.cols(); y++)
        nll -= dpois(count(a, y), exp(level + effect(a, y)), true);
    }
  }

  // As glmmTMB writes it: the effects on their own scale, and logarithms of standard deviations.
  if (kind == "normal" || kind == "binomial") {
    DATA_VECTOR(response);
    DATA_SPARSE_MATRIX(design);
    DATA_IMATRIX(member);
    DATA_IVECTOR(term);
    PARAMETER_VECTOR(coefficient);
    PARAMETER_VECTOR(log_residual_sd);  // empty for the binomial
    PARAMETER_VECTOR(log_sd);
    PARAMETER_VECTOR(effect);
    vector<Type> sd = exp(log_sd), residual_sd = exp(log_residual_sd);
    for (int j = 0; j < term.size(); j++) nll -= dnorm(effect(j), Type(0), sd(term(j)), true);
    vector<Type> predictor = design * coefficient;
    for (int i = 0; i < response.size(); i++) {
      for (int k = 0; k < member.rows(); k++) predictor(i) += effect(member(k, i));
      if (kind == "normal")
        nll -= dnorm(response(i), predictor(i), residual_sd(0), true);
      else
        nll -= dbinom_robust(response(i), Type(1), predictor(i), true);
    }
  }
  return nll;
}
