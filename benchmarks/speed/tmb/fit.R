# Rscript fit.R LIBRARY CASE N     times N warm fits of the case that the R file CASE defines
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
dyn.load(dynlib(arguments[1]))
source(arguments[2])
if (!is.null(data$design)) data$design <- as(data$design, "TsparseMatrix")

# The tape is made once, as admbjax compiles once. Each fit then begins afresh from the starts.
model <- MakeADFun(data, parameters, random = random, DLL = basename(arguments[1]), silent = TRUE)
start <- model$env$par
fit <- function() {
  model$env$last.par <- model$env$last.par.best <- start
  model$env$value.best <- Inf
  limits <- list(eval.max = 2000, iter.max = 2000)
  best <- nlminb(model$par, model$fn, model$gr, lower = lower, upper = upper, control = limits)
  list(objective = best$objective, se = sqrt(diag(sdreport(model, best$par)$cov.fixed)))
}
first <- suppressWarnings(fit())
seconds <- replicate(as.integer(arguments[3]), system.time(suppressWarnings(fit()))[["elapsed"]])
cat(sprintf("%.10f %.4f %s\n", first$objective, median(seconds), packageVersion("TMB")))
