// The Lake Erie assessment for ADMB: five fisheries, then four surveys.
DATA_SECTION
  init_int Y
  init_int A
  init_int change
  init_int n_q
  init_int n_v
  init_vector M(1,A)
  init_vector mass(1,A)
  init_vector weight(0,8)
  init_vector effort_weight(0,4)
  init_imatrix q_index(0,8,0,Y-1)
  init_imatrix v_index(0,17,1,A)
  init_matrix effort(0,4,0,Y-1)
  init_matrix log_total(0,8,0,Y-1)
  init_3darray counts(0,8,0,Y-1,1,A)

PARAMETER_SECTION
  init_vector log_recruits(0,Y-1,1)
  init_vector log_initial(2,A,1)
  init_vector log_q(0,n_q-1,1)
  init_vector log_v(0,n_v-1,2)
  init_matrix deviations(0,4,0,Y-1,3)
  init_number log_sigma(4)
  matrix v(0,17,1,A)
  vector N(1,A)
  vector log_level(0,8)
  sdreport_vector abundance(0,Y-1)
  sdreport_vector biomass(0,Y-1)
  objective_function_value nll

PROCEDURE_SECTION
  v = 1.0;
  for (int c = 0; c < 18; c++)
    for (int a = 1; a <= A; a++)
      if (v_index(c,a) >= 0) v(c,a) = exp(log_v(v_index(c,a)));
  dvariable squares = 0;
  int count = 5 * Y;
  for (int s = 0; s < 5; s++) squares += effort_weight(s) * norm2(deviations(s));
  N(2,A) = exp(log_initial);
  for (int y = 0; y < Y; y++) {
    int period = y >= change;
    N(1) = exp(log_recruits(y));
    if (sd_phase()) {
      abundance(y) = sum(N);
      biomass(y) = N * mass;
    }
    dvar_vector Z(1,A);
    Z = M;
    for (int s = 0; s < 5; s++) {
      log_level(s) = log_q(q_index(s,y)) + log(effort(s,y)) + deviations(s,y);
      Z += exp(log_level(s)) * v(2 * s + period);
    }
    dvar_vector S = exp(-Z);
    dvar_vector mean = elem_prod(N, elem_div(1.0 - S, Z)), present = elem_prod(N, exp(-0.75 * Z));
    for (int s = 0; s < 9; s++) {
      if (q_index(s,y) < 0) continue;
      if (s >= 5) log_level(s) = log_q(q_index(s,y));
      dvar_vector fish = elem_prod(v(2 * s + period), s < 5 ? mean : present);
      dvariable log_sum = log(sum(fish));
      squares += weight(s) * square(log_total(s,y) - log_level(s) - log_sum);
      count++;
      double aged = sum(counts(s,y));
      if (aged > 0) nll += aged * log_sum - counts(s,y) * log(fish);
    }
    dvar_vector left = elem_prod(N, S);
    N(2,A) = ++left(1,A-1);
    N(A) += left(A);
  }
  nll += count * log_sigma + 0.5 * squares * exp(-2.0 * log_sigma);

TOP_OF_MAIN_SECTION
  arrmblsize = 20000000;
  gradient_structure::set_GRADSTACK_BUFFER_SIZE(1000000);
  gradient_structure::set_CMPDIF_BUFFER_SIZE(50000000);
  gradient_structure::set_NUM_DEPENDENT_VARIABLES(500);

RUNTIME_SECTION
  maximum_function_evaluations 20000
  convergence_criteria 1e-1, 1e-1, 1e-2, 1e-4
