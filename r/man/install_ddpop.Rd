\name{install_ddpop}
\alias{install_ddpop}
\alias{has_ddpop}
\title{Install the Python side}
\description{
\code{install_ddpop} makes the virtual environment \code{r-ddpop}, and installs ddpop in it. It
needs Python 3.11 or later, and no compiler. Run it again to upgrade.
}
\usage{
install_ddpop(source = ".", python = NULL)
has_ddpop()
}
\arguments{
\item{source}{The folder of ddpop that holds \file{pyproject.toml}, or a wheel.}
\item{python}{The Python to start from. By default one is searched for.}
}
\details{To use another installation, set the environment variable \env{RETICULATE_PYTHON}.}
\value{
\code{install_ddpop} gives the path of the new Python, invisibly. \code{has_ddpop} says whether
the Python side is there.
}
\examples{
has_ddpop()
\dontrun{install_ddpop("~/ddpop")}
}
