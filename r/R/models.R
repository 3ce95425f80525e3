as_data <- function(data) {
  if (is.data.frame(data) || stats::is.ts(data)) data <- list(counts = data)
  if (is.list(data) && !inherits(data, "ddpop")) do.call(ddpop$Data, data) else data
}

ipm <- function(..., data) ddpop$ipm(..., data = as_data(data))

pradel <- function(..., data) {
  if (is.data.frame(data) || is.matrix(data)) data <- list(captures = data)
  ddpop$pradel(..., data = as_data(data))
}

state_space <- function(..., data) ddpop$state_space(..., data = as_data(data))

read_data <- function(path, ...) ddpop$read_data(path, ...)
