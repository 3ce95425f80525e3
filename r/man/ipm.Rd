\name{ipm}
\alias{ipm}
\alias{pradel}
\alias{state_space}
\title{Make a model from formulas}
\description{
\code{ipm} makes an integrated population model of counts, broods and marked animals.
\code{pradel} takes capture histories alone, and \code{state_space} counts alone. Fit the model
with \code{model$fit(seed = 1)}.
}
\usage{
ipm(..., data)
pradel(..., data)
state_space(..., data)
}
\arguments{
\item{\dots}{A formula for each rate, and then named options such as \code{priors} or
  \code{count_error}. R cannot read an open age class, so quote it: \code{survival["1+"] ~ 1}.
  A whole formula may also be a string. Its variables are those of the table \code{covariates},
  and never those of your workspace.}
\item{data}{The result of \code{\link{read_data}}, or a named list of tables such as
  \code{counts}, \code{productivity}, \code{captures} and \code{covariates}, with any options for
  reading them. A table is a data frame or a matrix. One table alone is taken as the counts, or by
  \code{pradel} as the captures.}
}
\value{A model. Print it to read its equations and priors, or plot its life cycle.}
\seealso{\link{ddpop-methods}}
\examples{
if (has_ddpop()) {
  data <- ddpop$simulate("demo", seed = 2)[[1]]
  ipm(survival ~ density(N) + (1 | year), data = data, priors = c("sd(year)" = "normal(0, 0.5)"))
}
}
