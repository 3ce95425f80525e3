library(testthat)
library(ddpop)

if (nzchar(Sys.getenv("DDPOP_TEST_NEEDS_PYTHON"))) stopifnot(has_ddpop())
test_check("ddpop")
