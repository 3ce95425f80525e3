\name{ddpop-methods}
\alias{ddpop-methods}
\alias{print.ddpop}
\alias{summary.ddpop}
\alias{plot.ddpop}
\alias{predict.ddpop_fit}
\alias{update.ddpop}
\alias{as.data.frame.ddpop}
\alias{as_draws.ddpop_fit}
\title{R's usual functions on data, models, fits and results}
\description{Each calls the method of the same name in the manual.}
\usage{
\method{print}{ddpop}(x, ...)
\method{summary}{ddpop}(object, ...)
\method{plot}{ddpop}(x, ...)
\method{predict}{ddpop_fit}(object, name = NULL, newdata = NULL, ...,
        type = "response", se.fit = TRUE, interval = "confidence")
\method{update}{ddpop}(object, ..., data)
\method{as.data.frame}{ddpop}(x, row.names = NULL, optional = FALSE, ...)
\method{as_draws}{ddpop_fit}(x, variable = NULL, ...)
}
\arguments{
\item{x, object}{Data, a model, a fit, or the result of an analysis.}
\item{\dots}{Passed on. For \code{plot}, the kind of picture, such as \code{"rates"}. For
  \code{predict}, sizes or covariates, such as \code{N = c(40, 80)}. For \code{update}, formulas
  and options.}
\item{name}{The rate to predict. By default it is population growth.}
\item{newdata}{A data frame with just the sizes and covariates that the model uses.}
\item{type, se.fit, interval}{Predictions are always on the rate's own scale, with their standard
  deviation and credible interval.}
\item{data}{Other data, as \code{\link{ipm}} takes them.}
\item{variable}{Coefficients, or yearly series such as \code{"N"}. By default all coefficients.}
\item{row.names, optional}{Not used.}
}
\value{
\code{summary}, \code{predict} and \code{as.data.frame} give a data frame. \code{plot} gives the
figure, invisibly, for \code{ddpop$save_figure}. \code{update} gives a new model or fit.
\code{as_draws} gives draws for the posterior package.
}
\examples{
if (has_ddpop()) {
  data <- ddpop$simulate("demo", seed = 2)[[1]]
  fit <- ipm(survival ~ density(N) + (1 | year), data = data)$fit(seed = 1, progress = FALSE)
  summary(fit)
  predict(fit, "survival", N = c(60, 100))
  plot(fit, "rates")
}
}
