# R's values as ddpop takes them.

to_python <- function(x) {
  if (inherits(x, "ddpop")) {
    unwrap(x)
  } else if (inherits(x, "formula")) {
    formula_text(x)
  } else if (is.function(x)) {
    stop("An R function cannot be passed. Give a name in quotes, as in count_error = \"poisson\".",
      call. = FALSE
    )
  } else if (is.data.frame(x)) {
    plain_frame(x)
  } else if (stats::is.ts(x) && !is.matrix(x)) {
    data.frame(year = as.vector(stats::time(x)), count = as.vector(x))
  } else if (is.matrix(x)) {
    plain_frame(as.data.frame(unclass(x)))
  } else if (is.list(x)) {
    lapply(x, to_python)
  } else if (is.factor(x)) {
    to_python(stats::setNames(as.character(x), names(x)))
  } else if (is.atomic(x) && (anyNA(x) || !is.null(names(x)))) {
    values <- lapply(x, function(value) if (is.na(value)) NULL else value)
    if (length(x) == 1 && is.null(names(x))) NULL else values
  } else {
    x
  }
}

# reticulate would turn a logical NA into a value, and move times to another zone.
plain_frame <- function(frame) {
  frame <- as.data.frame(frame)
  frame[] <- lapply(frame, function(column) {
    if (inherits(column, c("Date", "POSIXt"))) {
      format(column, "%Y-%m-%d")
    } else if (is.logical(column) || is.numeric(column)) {
      as.double(column)
    } else {
      column
    }
  })
  # Subsetting leaves row numbers behind, which are no data.
  if (!is.character(attr(frame, "row.names"))) rownames(frame) <- NULL
  frame
}

# Nothing in a formula is evaluated. R cannot parse survival[1+], so it is written survival["1+"].
formula_text <- function(formula) {
  attributes(formula) <- NULL
  text <- deparse1(formula, width.cutoff = 500L)
  if (any(startsWith(all.names(formula), "%"))) {
    stop(errorCondition(
      paste0(
        "Formulas have no operators such as %in%. Add a column to the covariates, or write a ",
        "sum such as I((year == 1995) + (year == 1996)).\n    ", text
      ),
      class = c("FormulaError", "DdpopError")
    ))
  }
  text <- gsub("(?<= = )F\\b", "FALSE", gsub("(?<= = )T\\b", "TRUE", text, perl = TRUE), perl = TRUE)
  while (grepl("\\[[^]\"`]*[\"`]", text)) text <- sub("(\\[[^]\"`]*)[\"`]", "\\1", text)
  text <- gsub("\\bc\\(([^()]*)\\)", "[\\1]", text)
  for (word in c("True", "False")) text <- gsub(sprintf("\\b%s\\b", toupper(word)), word, text)
  gsub(" | ", "|", text, fixed = TRUE)
}
