skip_if_not(has_ddpop())

folder <- tempfile()
ddpop$simulate("demo", seed = 2)[[1]]$save(folder)
tables <- lapply(
  c(counts = "counts", productivity = "productivity", captures = "captures"),
  function(name) read.csv(file.path(folder, paste0(name, ".csv")), check.names = FALSE)
)
tables$counts$count[5] <- NA
fit <- ipm(survival ~ density(N) + (1 | year), data = tables)$fit(seed = 1, progress = FALSE)

test_that("a data frame with an NA gives the draws that Python gives", {
  write.csv(tables$counts, file.path(folder, "counts.csv"), row.names = FALSE, na = "")
  script <- paste(
    "import sys, ddpop",
    "model = ddpop.ipm('survival ~ density(N) + (1|year)', data=ddpop.read_data(sys.argv[1]))",
    "model.fit(seed=1, progress=False).draws('N').tofile(sys.argv[2])",
    sep = "; "
  )
  file <- tempfile()
  system2(reticulate::py_exe(), shQuote(c("-c", script, folder, file)))
  expect_identical(as.vector(aperm(fit$draws("N"))), readBin(file, "double", 1e6))
})

test_that("the usual functions work", {
  expect_output(print(fit), "Fit of survival ~ density(N) + (1|year)", fixed = TRUE)
  expect_output(print(fit$rates()), "Each rate's average")
  expect_equal(summary(fit)$mean, as.data.frame(fit)$mean)
  expected <- predict(fit, "survival[0]", N = c(60, 100))
  expect_gt(expected$mean[1], expected$mean[2])
  expect_equal(predict(fit, "survival[0]", data.frame(N = c(60, 100)))$mean, expected$mean)
  simpler <- update(fit$model, survival["1+"] ~ . - density(N))
  expect_false("survival[1+]:density(N)" %in% names(simpler$priors))
  expect_equal(nrow(as.data.frame(fit$forecast(3, assume = "fitted"))), 3)
})

test_that("plots draw on R's device, and can be saved", {
  grDevices::pdf(file <- tempfile())
  figure <- plot(fit, "rates")
  grDevices::dev.off()
  expect_gt(file.size(file), 20000)
  ddpop$save_figure(figure, file <- tempfile(fileext = ".pdf"))
  expect_equal(readChar(file, 4), "%PDF")
})

test_that("the posterior package gets the draws", {
  skip_if_not_installed("posterior")
  draws <- posterior::as_draws_df(fit)
  expect_equal(posterior::variables(draws), summary(fit)$coefficient)
  expect_equal(draws[["count:sd"]], as.vector(t(fit$draws("count:sd"))))
  sizes <- posterior::as_draws_df(posterior::as_draws(fit, "N"))
  expect_equal(mean(sizes[["N[1993]"]]), fit$yearly("N")$mean[3])
})

test_that("a fit is stored by ddpop, and saveRDS says so", {
  fit$save(file <- tempfile(fileext = ".nc"))
  expect_equal(summary(ddpop$load(file)), summary(fit))
  expect_error(summary(unserialize(serialize(fit, NULL))), "fit$save", fixed = TRUE)
})
