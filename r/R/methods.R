print.ddpop <- function(x, ...) {
  cat(reticulate::py_to_r(bridge()$text(unwrap(x))), "\n", sep = "")
  invisible(x)
}

print.ddpop_table <- function(x, digits = 4, ...) {
  print.data.frame(x, digits = digits, row.names = FALSE, ...)
  if (!is.null(attr(x, "note"))) writeLines(c("", strwrap(attr(x, "note"))))
  invisible(x)
}

print.ddpop_text <- function(x, ...) {
  writeLines(x)
  invisible(x)
}

str.ddpop <- function(object, ...) {
  cat(" <", class(object)[1], "> with ", paste0("$", .DollarNames(object), collapse = " "), "\n", sep = "")
}

summary.ddpop <- function(object, ...) {
  if ("summary" %in% .DollarNames(object)) object$summary(...) else object
}

as.data.frame.ddpop <- function(x, row.names = NULL, optional = FALSE, ...) x$to_frame()

predict.ddpop_fit <- function(object, name = NULL, newdata = NULL, ...,
                              type = "response", se.fit = TRUE, interval = "confidence") {
  if (type != "response" || interval == "prediction") {
    stop("Rates are predicted on their own scale, for a typical year. For new years, use fit$forecast().",
      call. = FALSE
    )
  }
  if (is.data.frame(name)) object$predict(NULL, name, ...) else object$predict(name, newdata, ...)
}

update.ddpop <- function(object, ..., data) {
  if (inherits(object, "ddpop_data")) unchangeable()
  if (missing(data)) object$update(...) else object$update(..., data = as_data(data))
}

plot.ddpop <- function(x, ...) plot(x$plot(...))

plot.ddpop_figure <- function(x, ...) {
  size <- 2 * grDevices::dev.size("px")
  picture <- reticulate::py_to_r(bridge()$pixels(unwrap(x), size[1], size[2]))
  grid::grid.newpage()
  grid::grid.raster(picture)
  invisible(x)
}

print.ddpop_figure <- function(x, ...) plot(x)

as_draws.ddpop_fit <- function(x, variable = NULL, ...) {
  if (is.null(variable)) variable <- x$summary()$coefficient
  parts <- lapply(variable, function(name) {
    draws <- x$draws(name)
    labels <- if (length(dim(draws)) == 2) {
      name
    } else {
      # The table's rows run through the years first, and so do those of the array once turned.
      rows <- x$yearly(name)
      if (nrow(rows) != prod(dim(draws)[-(1:2)])) {
        stop("The sites have different years. Take one at a time, with fit$site().", call. = FALSE)
      }
      places <- rows[seq_len(match("year", names(rows)))]
      sprintf("%s[%s]", name, do.call(paste, c(places, sep = ",")))
    }
    turned <- aperm(draws, c(2, 1, rev(seq_along(dim(draws))[-(1:2)])))
    posterior::as_draws_array(array(
      turned, c(dim(turned)[1:2], length(labels)),
      dimnames = list(NULL, NULL, labels)
    ))
  })
  do.call(posterior::bind_draws, parts)
}
