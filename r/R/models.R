as_data <- function(data) {
  if (missing(data)) stop("Give the data by name, after the formulas: data = data.", call. = FALSE)
  if (is.data.frame(data) || stats::is.ts(data)) data <- list(counts = data)
  if (is.list(data) && !inherits(data, "ddpop")) do.call(ddpop$Data, data) else data
}

ipm <- function(..., data) ddpop$ipm(..., data = as_data(data))

pradel <- function(..., data) {
  if (!missing(data) && (is.data.frame(data) || is.matrix(data))) data <- list(captures = data)
  ddpop$pradel(..., data = as_data(data))
}

state_space <- function(..., data) ddpop$state_space(..., data = as_data(data))

read_data <- function(path, ...) {
  if (missing(path)) {
    ddpop$Data(...)
  } else if (is.list(path)) {
    do.call(ddpop$Data, c(path, list(...)))
  } else {
    ddpop$read_data(path, ...)
  }
}
