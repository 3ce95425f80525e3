# Run four chains of a JAGS model, one after another, and write their draws and processor time.
# usage: Rscript run.R MODEL.jags FOLDER
# FOLDER/inputs.R defines data, start, watch, iterations, thin and seed.
suppressMessages(library(rjags))
args <- commandArgs(TRUE)
source(file.path(args[2], "inputs.R"))

inits <- lapply(1:4, function(chain)
  c(start, .RNG.name = "base::Mersenne-Twister", .RNG.seed = 10 * seed + chain))
seconds <- function(work) sum(system.time(work)[c("user.self", "sys.self")])
building <- seconds(
  model <- jags.model(args[1], data, inits, n.chains = 4, n.adapt = 0, quiet = TRUE))
sampling <- seconds({
  adapt(model, iterations / 5, end.adaptation = TRUE, progress.bar = "none")
  draws <- coda.samples(model, watch, iterations, thin = thin, progress.bar = "none")
})

write.csv(as.matrix(draws), file.path(args[2], "draws.csv"), row.names = FALSE)
cat(building, sampling, "\n")
