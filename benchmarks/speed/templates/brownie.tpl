// The Brownie model for ADMB, with survival and recovery by year.
DATA_SECTION
  init_int Y
  init_number retention
  init_vector reported(1,Y)
  init_vector never(1,Y)
  init_matrix returns(1,Y,1,Y)

PARAMETER_SECTION
  init_bounded_vector survival(1,Y-1,0,1)
  init_bounded_vector recovery(1,Y,0,1)
  sdreport_vector total_mortality(1,Y-1)
  objective_function_value nll

PROCEDURE_SECTION
  dvar_vector lasts = retention * survival, comes_back = elem_prod(reported, recovery);
  dvariable penalty = 0;
  for (int i = 1; i <= Y; i++) {
    dvar_vector alive(i,Y);
    alive(i) = 1;
    for (int j = i; j < Y; j++) alive(j+1) = alive(j) * lasts(j);
    dvar_vector chance = elem_prod(alive, comes_back(i,Y));
    nll -= returns(i)(i,Y) * log(chance) + never(i) * log(posfun(1 - sum(chance), 1e-3, penalty));
  }
  nll += 1e6 * penalty;
  total_mortality = -log(survival);

RUNTIME_SECTION
  maximum_function_evaluations 20000
