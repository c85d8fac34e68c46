// The Brownie model for TMB, with survival and recovery by year.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(Y); DATA_SCALAR(retention);
  DATA_VECTOR(reported); DATA_VECTOR(never); DATA_MATRIX(returns);
  PARAMETER_VECTOR(survival); PARAMETER_VECTOR(recovery);

  Type nll = 0;
  for (int i = 0; i < Y; i++) {
    Type alive = 1, returned = 0;
    for (int j = i; j < Y; j++) {
      Type chance = alive * reported(j) * recovery(j);
      if (returns(i, j) > 0) nll -= returns(i, j) * log(chance);
      returned += chance;
      if (j < Y - 1) alive *= retention * survival(j);
    }
    nll -= never(i) * log(1 - returned);
  }
  vector<Type> total_mortality = -log(survival);
  ADREPORT(total_mortality);
  return nll;
}
