\name{read_data}
\alias{read_data}
\title{Read a study}
\description{Reads a folder of tables, a workbook, an R file or a file of capture histories.}
\usage{read_data(path, ...)}
\arguments{
\item{path}{The folder or the file, or a named list of data frames.}
\item{\dots}{Options such as \code{first_year = 1971} or \code{columns = c(id = "ring")}.}
}
\value{The data. Print them to see what was read, and plot them to see the gaps.}
\examples{
if (has_ddpop()) {
  folder <- tempfile()
  ddpop$simulate("demo", seed = 2)[[1]]$save(folder)
  read_data(folder)
}
}
