// Pella and Tomlinson's surplus production, with several indices and their catchabilities
// in closed form. An index of -1 is missing.
DATA_SECTION
  init_int first
  init_int last
  init_int n_index
  init_vector C(first,last)
  init_matrix I(1,n_index,first,last)
  init_int eof
PARAMETER_SECTION
  init_bounded_number log_r(-4,1,2)
  init_bounded_number log_K(6,12)
  init_number shape(-1)
  init_bounded_number depletion(0.2,1.5,3)
  init_bounded_vector log_sigma(1,n_index,-5,1,2)
  vector q(1,n_index)
  sdreport_vector B(first,last+1)
  sdreport_number Bmsy
  likeprof_number MSY
  objective_function_value f
PROCEDURE_SECTION
  dvariable r = exp(log_r), K = exp(log_K), penalty = 0;
  B(first) = depletion * K;
  for (int t = first; t <= last; t++)
    B(t+1) = posfun(B(t) + r / shape * B(t) * (1 - pow(B(t) / K, shape)) - C(t), 10.0, penalty);
  for (int i = 1; i <= n_index; i++)
  {
    dvariable total = 0;
    int n = 0;
    for (int t = first; t <= last; t++)
      if (I(i,t) > 0) { total += log(I(i,t) / B(t)); n++; }
    q(i) = exp(total / n);
    for (int t = first; t <= last; t++)
      if (I(i,t) > 0) f += log_sigma(i) + 0.5 * square(log(I(i,t) / (q(i) * B(t))) / exp(log_sigma(i)));
  }
  f += 0.5 * square(log(depletion / 0.9) / 0.2) + 1000 * penalty;
  Bmsy = K * pow(1 + shape, -1 / shape);
  MSY = r * Bmsy / (1 + shape);
REPORT_SECTION
  report << "q" << endl << q << endl << "B" << endl << B << endl;
