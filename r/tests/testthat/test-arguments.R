test_that("formulas become ddpop's text, and nothing in them is evaluated", {
  expect_equal(formula_text(survival["1+"] ~ . + (1 | year)), "survival[1+] ~ . + (1|year)")
  expect_equal(
    formula_text(survival[1, "2+"] ~ density(N[`2+`], scale = TRUE) + I(mast == "high")),
    'survival[1, 2+] ~ density(N[2+], scale = True) + I(mast == "high")'
  )
  expect_equal(
    formula_text(growth ~ bs(year, knots = c(1990, 2000)) + stop("no")),
    'growth ~ bs(year, knots = [1990, 2000]) + stop("no")'
  )
})

skip_if_not(has_ddpop())

counts <- data.frame(year = 2001:2004, count = c(4L, NA, 6L, 7L))

test_that("every kind of NA is missing, and factors keep their order", {
  covariates <- data.frame(
    year = factor(2001:2004), wet = c(TRUE, NA, FALSE, TRUE), days = c(1L, 2L, NA, 4L),
    mast = factor(c("low", "high", NA, "low"), c("low", "high")), sky = c("a", "b", "a", NA)
  )
  data <- ddpop$Data(counts = counts, covariates = covariates)
  expect_equal(data$counts$count, c(4, NA, 6, 7))
  expect_equal(data$covariates$wet, c(1, NA, 0, 1))
  expect_equal(data$covariates$days, c(1, 2, NA, 4))
  expect_equal(data$covariates$sky, covariates$sky)
  expect_equal(data$covariates$mast, as.character(covariates$mast))
})

test_that("times stay in their own zone", {
  times <- c("2001-01-01 00:30", "2002-06-01 10:00", "2001-05-03 10:00", "2003-05-01 10:00")
  rings <- data.frame(id = c(1, 1, 2, 2), date = as.POSIXct(times, tz = "Pacific/Auckland"))
  expect_equal(ddpop$Data(captures = rings, year_starts = 1)$years, 2001:2003)
})

test_that("matrices, time series and subsets of rows are tables", {
  histories <- rbind(c(1, 0, 1), c(0, 1, 1), c(1, 1, 0))
  expect_equal(ddpop$Data(captures = histories, first_year = 2001)$captures$n_recaptures, 3)
  colnames(histories) <- 1995:1997
  expect_equal(ddpop$Data(captures = histories)$years, 1995:1997)
  expect_equal(ddpop$Data(counts = ts(c(4, 5, 6), start = 1990))$years, 1990:1992)
  expect_length(ddpop$Data(counts = counts[-1, ])$notes, length(ddpop$Data(counts = counts)$notes))
})

test_that("errors and warnings are conditions, with R's row numbers and spelling", {
  counts$count[3] <- -1L
  expect_error(ddpop$Data(counts = counts), "row 3", class = "DataError")
  data <- ddpop$simulate("demo", seed = 2)[[1]]
  expect_error(ipm(survival ~ densty(N), data = data), "Did you mean", class = "FormulaError")
  expect_error(ipm(data = data)$coef, "fit$summary()", fixed = TRUE, class = "DdpopError")
  expect_error(ipm(data = data, prior = "x"), "priors=list(", fixed = TRUE)
  expect_warning(
    ipm(data = list(counts = data$counts, captures = data$captures)), "productivity",
    class = "DdpopWarning"
  )
})

test_that("an edit is refused, and is not lost in silence", {
  data <- read_data(list(counts = counts))
  expect_error(data$counts$count[1] <- 500, "cannot be changed", class = "DdpopError")
  expect_error(update(data, counts = counts), "cannot be changed")
  expect_error(as.data.frame(data), "it has: .*counts", class = "DdpopError")
  expect_output(str(data), "$counts", fixed = TRUE)
})

test_that("R's other habits work, or get advice", {
  expect_equal(formula_text(a ~ density(N, scale = T) + T), "a ~ density(N, scale = True) + T")
  expect_error(formula_text(a ~ I(year %in% 1:2)), "sum such as", class = "FormulaError")
  expect_error(state_space(growth ~ 1, counts), "by name")
  expect_error(state_space(data = counts, family = poisson), "in quotes")
})
