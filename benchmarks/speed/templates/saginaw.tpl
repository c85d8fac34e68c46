// The Saginaw Bay assessment for ADMB. Sources: recreational, trapnet, gillnet, survey.
DATA_SECTION
  init_int Y
  init_int A
  init_int first_survey
  init_int B
  init_number bykill
  init_vector M(1,A)
  init_vector spawning(1,A)
  init_vector ratio(0,3)
  init_matrix immigrants(0,Y-1,1,A)
  init_matrix effort(0,3,0,Y-1)
  init_matrix log_total(0,3,0,Y-1)
  init_3darray counts(0,3,0,Y-1,1,A)

PARAMETER_SECTION
  init_bounded_vector log_recruits(0,Y-1,5,20,1)
  init_bounded_vector log_initial(2,A,5,20,1)
  init_bounded_vector log_q(0,3,-20,-5,1)
  init_bounded_matrix log_selectivity(0,3,1,8,-8,4,2)
  init_vector recreational(1,Y-1,3)
  init_vector trapnet(0,Y-1,3)
  init_vector gillnet(0,Y-1,3)
  init_vector survey(first_survey+1,Y-1,3)
  init_bounded_vector log_sigma(0,3,-5,1,4)
  matrix selectivity(0,3,1,A)
  matrix level(0,3,0,Y-1)
  matrix Z(0,Y-1,1,A)
  matrix Zi(0,Y-1,1,A)
  matrix S(0,Y-1,1,A)
  matrix N(0,Y-1,1,A)
  matrix residual(0,3,0,Y-1)
  vector kept(0,Y-1)
  number q
  sdreport_vector abundance(0,Y-1)
  sdreport_vector spawning_biomass(0,Y-1)
  objective_function_value nll

PROCEDURE_SECTION
  rates();
  solve_bykill();
  kept = exp(-q * effort(3));
  cohorts(Y - 1);
  observations();
  dvar_vector walk(1,Y-1), survey_walk(first_survey+1,Y-1);
  walk(1) = recreational(1);
  walk(2,Y-1) = first_difference(recreational).shift(2);
  survey_walk(first_survey+1) = survey(first_survey+1);
  survey_walk(first_survey+2,Y-1) = first_difference(survey).shift(first_survey+2);
  add_normal(walk, log_sigma(0) + 0.5 * log(ratio(0)));
  add_normal(trapnet, log_sigma(1) + 0.5 * log(ratio(1)));
  add_normal(gillnet, log_sigma(2) + 0.5 * log(ratio(2)));
  add_normal(survey_walk, log_sigma(3) + 0.5 * log(ratio(3)));
  if (sd_phase()) {
    abundance = rowsum(N);
    spawning_biomass = N * spawning;
  }

FUNCTION void add_normal(const dvar_vector& x, const prevariable& log_sd)
  nll += x.size() * log_sd + 0.5 * norm2(x) * exp(-2.0 * log_sd);

FUNCTION rates
  for (int s = 0; s < 4; s++) {
    selectivity(s) = 1.0;
    selectivity(s)(1,8) = exp(log_selectivity(s));
    level(s) = log_q(s);
  }
  level(0)(1,Y-1) += recreational;
  level(1) += trapnet;
  level(2) += gillnet;
  level(3)(first_survey+1,Y-1) += survey;
  level = exp(level);
  for (int s = 0; s < 3; s++) level(s) = elem_prod(level(s), effort(s));
  for (int y = 0; y < Y; y++) {
    dvar_vector gill = level(2,y) * selectivity(2);
    Z(y) = M + level(0,y) * selectivity(0) + level(1,y) * selectivity(1) + gill;
    Zi(y) = 0.5 * Z(y) - 0.25 * gill;
    N(y,1) = exp(log_recruits(y));
  }
  S = exp(-Z);
  N(0)(2,A) = exp(log_initial);

FUNCTION void cohorts(int last)
  for (int y = 0; y < last; y++) {
    dvar_vector left = elem_prod(N(y), S(y)) * kept(y);
    N(y+1)(2,A) = ++left(1,A-1);
    N(y+1,A) += left(A);
  }

FUNCTION solve_bykill
  q = 0.05 / effort(3,B);
  for (int turn = 0; turn < 6; turn++) {
    kept = exp(-q * effort(3));
    cohorts(B);
    dvariable F = q * effort(3,B);
    dvar_vector zi = Zi(B) + 0.5 * F;
    dvariable exposed = N(B) * elem_div(1.0 - S(B) * kept(B), Z(B) + F)
      + 0.5 * (immigrants(B) * elem_div(1.0 - exp(-zi), zi));
    q = bykill / (exposed * effort(3,B));
  }

FUNCTION observations
  for (int y = 0; y < Y; y++) {
    dvar_vector z = Z(y) + q * effort(3,y), zi = Zi(y) + 0.5 * q * effort(3,y);
    dvar_vector mean = elem_prod(N(y), elem_div(1.0 - S(y) * kept(y), z));
    dvar_vector mean_i = elem_prod(immigrants(y), elem_div(1.0 - exp(-zi), zi));
    dvar_vector exposed = mean + 0.5 * mean_i;
    observe(0, y, exposed);
    observe(1, y, exposed);
    observe(2, y, mean + 0.25 * mean_i);
    if (y >= first_survey)
      observe(3, y, elem_prod(N(y), exp(-8.5 / 12 * z)) + elem_prod(immigrants(y), exp(-8.5 / 12 * zi)));
  }
  for (int s = 0; s < 3; s++) add_normal(residual(s), log_sigma(s));
  add_normal(residual(3)(first_survey,Y-1), log_sigma(3));

FUNCTION void observe(int s, int y, const dvar_vector& exposed)
  dvar_vector fish = elem_prod(selectivity(s), exposed);
  dvariable log_sum = log(sum(fish));
  nll += sum(counts(s,y)) * log_sum - counts(s,y) * log(fish);
  residual(s,y) = log_total(s,y) - log(level(s,y)) - log_sum;

TOP_OF_MAIN_SECTION
  arrmblsize = 20000000;
  gradient_structure::set_GRADSTACK_BUFFER_SIZE(1000000);
  gradient_structure::set_CMPDIF_BUFFER_SIZE(50000000);
  gradient_structure::set_MAX_NVAR_OFFSET(2000);
  gradient_structure::set_NUM_DEPENDENT_VARIABLES(2000);

RUNTIME_SECTION
  maximum_function_evaluations 20000
  convergence_criteria 1e-1, 1e-1, 1e-2, 1e-4
