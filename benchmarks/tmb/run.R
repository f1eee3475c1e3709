# Rscript run.R MODEL FOLDER [REPLICATES]: fit a compiled template with standard errors, or bootstrap it.
arguments <- commandArgs(trailingOnly = TRUE)
model <- arguments[1]
folder <- arguments[2]
replicates <- as.integer(arguments[3])
suppressMessages(library(TMB))
dyn.load(dynlib(file.path(folder, model)))
source(file.path(folder, paste0(model, ".R")))  # data, start, lower, upper

objective <- MakeADFun(data, start, DLL = model, silent = TRUE)
objective$env$data$with_derived <- 1  # the tape is made; only reports see this
fit <- function(from, scale = 1) {
  nlminb(from, objective$fn, objective$gr, scale = scale, lower = lower, upper = upper,
         control = list(iter.max = 10000, eval.max = 20000))
}

if (is.na(replicates)) {
  best <- fit(objective$par)
  hessian <- if (length(best$par) > 10) objective$he(best$par) else optimHess(best$par, objective$fn, objective$gr)
  held <- best$par <= lower | best$par >= upper
  hessian[held, ] <- hessian[, held] <- 0
  diag(hessian)[held] <- 1e11
  report <- sdreport(objective, best$par, hessian, getReportCovariance = FALSE)
  write.csv(summary(report), file.path(folder, paste0(model, ".csv")))
  saveRDS(best$par, file.path(folder, paste0(model, ".rds")))
  cat(sprintf("%.8f", c(best$objective, report$value[1:2], report$sd[1:2])))
} else {
  estimate <- readRDS(file.path(folder, paste0(model, ".rds")))
  fitted <- objective$report(estimate)
  scale <- sqrt(diag(objective$he(estimate)))  # refits take far fewer steps with it
  noisy <- function(expected, sigma) expected * exp(rnorm(length(expected), 0, sigma))
  set.seed(1)
  results <- t(sapply(seq_len(replicates), function(replicate) {
    objective$env$data$index <- noisy(fitted$index_expected, rep(fitted$index_sigma, data$index_counts))
    if (!is.null(data$samples)) {
      sigma <- rep(fitted$sample_sigma, data$sample_counts * data$bin_counts) / sqrt(fitted$sample_expected)
      objective$env$data$samples <- ifelse(data$samples > 0, noisy(fitted$sample_expected, sigma), 0)
      objective$env$data$centre <- rnorm(length(data$centre), estimate[names(estimate) == "deviations"], 0.5)
    }
    objective$report(fit(estimate, scale)$par)$quantities
  }))
  write.csv(results, file.path(folder, paste0(model, "-replicates.csv")))
  cat(apply(results, 2, quantile, c(0.05, 0.5, 0.95), na.rm = TRUE)[, 2])
}
