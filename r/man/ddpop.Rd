\name{ddpop}
\alias{ddpop}
\alias{ddpop-package}
\alias{$.ddpop}
\alias{[[.ddpop}
\alias{$<-.ddpop}
\alias{[[<-.ddpop}
\docType{data}
\title{All of ddpop, from R}
\description{
Every function of the manual is reached with \code{$} in place of Python's dot, as in
\code{ddpop$simulate("demo")}. So is every method of a model, a fit or a result, as in
\code{fit$conclusion()}. Tables come back as data frames.
}
\usage{ddpop}
\details{
Write \code{TRUE}, \code{FALSE} and \code{NULL} for Python's \code{True}, \code{False} and
\code{None}. Write \code{c(1, 2)} for \code{[1, 2]}, and a named list for a dict.

Errors are conditions of class \code{DdpopError}, and also of a narrower one such as
\code{DataError} or \code{FormulaError}. Warnings have the class \code{DdpopWarning}.

\code{saveRDS} cannot store a fit. Use \code{fit$save("fit.nc")} and \code{ddpop$load("fit.nc")}.
}
\examples{
if (has_ddpop()) {
  data <- ddpop$simulate("demo", seed = 2)[[1]]
  head(data$counts)
}
}
