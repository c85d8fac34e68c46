# Rscript time.R LIBRARY                 compiles LIBRARY.cpp
# Rscript time.R LIBRARY CASE TASK N     does a task N times, for the case that the R file defines
# It prints a line of estimates, then a line of seconds.
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) == 1) {
  compile(paste0(arguments[1], ".cpp"), flags = "-O3", framework = "TMBad")
  quit()
}
dyn.load(dynlib(arguments[1]))
source(arguments[2])
repeats <- as.integer(arguments[4])

taped <- function(data) MakeADFun(data, parameters, DLL = basename(arguments[1]), silent = TRUE)
minimum <- function(model, start) {
  limits <- list(eval.max = 20000, iter.max = 20000)
  suppressWarnings(nlminb(start, model$fn, model$gr, lower = lower, upper = upper, control = limits))$par
}
seconds <- function(work) {
  begun <- Sys.time()
  force(work)
  as.numeric(Sys.time() - begun, units = "secs")
}
fit <- function() {
  best <- minimum(model, model$par)
  suppressWarnings(sdreport(model, best))
  best
}

model <- taped(data)
best <- fit()
times <- switch(arguments[3],
  fit = vapply(seq_len(repeats), function(i) seconds(fit()), 0),
  gradient = vapply(seq_len(repeats), function(i) seconds(for (k in 1:200) model$gr(best)) / 200, 0),
  refit = vapply(replicates, function(changes) {
    model <- taped(modifyList(data, changes))  # not timed, since DATA_UPDATE could avoid it
    seconds(minimum(model, best))
  }, 0)
)
cat(sprintf("%.12g", best), "\n", sprintf("%.6g", times), "\n")
