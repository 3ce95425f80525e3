# What run.R does, with NIMBLE: its default samplers, or NUTS for all continuous nodes.
# usage: Rscript run_nimble.R MODEL.jags FOLDER nimble|nimble_hmc
args <- commandArgs(TRUE)
is_hmc <- args[3] == "nimble_hmc"
suppressMessages(library(if (is_hmc) "nimbleHMC" else "nimble", character.only = TRUE))
source(file.path(args[2], "inputs.R"))
nimbleOptions(verbose = FALSE)

# NIMBLE's T() has no derivatives, and far in the tail its infinite density traps a chain.
dpositive <- nimbleFunction(
  run = function(x = double(), mean = double(), tau = double(), log = integer(default = 0)) {
    returnType(double())
    mass <- iprobit(mean * sqrt(tau)) + 1e-300
    density <- dnorm(x, mean, 1 / sqrt(tau), log = TRUE) - log(mass) + log(step(x))
    if (log) return(density) else return(exp(density))
  },
  buildDerivs = TRUE)
registerDistributions(list(dpositive = list(BUGSdist = "dpositive(mean, tau)", range = c(0, Inf))))

translate <- function(text) {
  truncated <- "(\\w+)(\\[\\w+\\])? ~ dnorm\\(([^,;~]+), ([^;~]+?)\\) T\\(([^,]+),\\)"
  # A bound that moves would be a wall to NUTS, so the distance from the bound is sampled.
  positive <- "\\1_excess\\2 ~ dpositive(\\3 - \\5, \\4); \\1\\2 <- \\5 + \\1_excess\\2"
  text <- gsub(truncated, positive, text, perl = TRUE)
  str2lang(paste(sub("^model", "", text), collapse = "\n"))
}

build <- function(model) {
  configure <- if (is_hmc) configureHMC else configureMCMC
  mcmc <- buildMCMC(configure(model, monitors = model$getVarNames(nodes = watch), print = FALSE))
  compileNimble(model, mcmc)
}

# JAGS starts the other nodes at typical values. NIMBLE's draws from the priors can be impossible.
complete_start <- function(model) {
  nodes <- model$getNodeNames(stochOnly = TRUE, includePredictive = FALSE)
  for (node in nodes[is.na(sapply(nodes, function(node) model[[node]][1]))])
    model[[node]] <- if (model$getBound(node, "lower") == 0) 0.5 else 0
  unknown <- model$getVarNames(nodes = nodes[!model$isData(nodes)])
  sapply(unknown, function(name) model[[name]], simplify = FALSE)
}

seconds <- function(work) sum(summary(system.time(work))[c("user", "system")])
building <- seconds({
  code <- translate(readLines(args[1]))
  model <- nimbleModel(code, data, inits = start, buildDerivs = is_hmc, calculate = FALSE)
  inits <- complete_start(model)
  compiled <- build(model)
})
# NIMBLE would only print a warning, and sample nonsense.
if (!is.finite(compiled$model$calculate(model$getNodeNames(includePredictive = FALSE))))
  stop("NIMBLE finds the starting values impossible.")
warmup <- iterations %/% 5
sampling <- seconds(
  draws <- runMCMC(compiled$mcmc, warmup + iterations, warmup, thin, nchains = 4, inits = inits,
                   setSeed = 10 * seed + 1:4, progressBar = FALSE))

write.csv(do.call(rbind, draws), file.path(args[2], "draws.csv"), row.names = FALSE)
cat(building, sampling, "\n")
