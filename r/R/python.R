# Calls into Python, and what comes back. ddpop/from_r.py is the other side.

loaded <- new.env()

bridge <- function() {
  if (is.null(loaded$bridge)) {
    if (!has_ddpop()) {
      stop("ddpop's Python side is not installed. Run install_ddpop() once.", call. = FALSE)
    }
    reticulate::import("matplotlib")$use("agg")
    loaded$bridge <- reticulate::import("ddpop.from_r", convert = FALSE)
  }
  loaded$bridge
}

wrap <- function(object, kind) {
  structure(list(object = object), class = c(paste0("ddpop_", kind), "ddpop"))
}

unwrap <- function(x) {
  bridge()
  object <- .subset2(x, "object")
  if (is.null(object)) {
    return(reticulate::import("ddpop", convert = FALSE))
  }
  if (reticulate::py_is_null_xptr(object)) {
    stop(
      "R cannot store this object. Keep a fit with fit$save(\"fit.nc\"), and open it with ",
      "ddpop$load(\"fit.nc\").",
      call. = FALSE
    )
  }
  object
}

ddpop <- wrap(NULL, "module")

`$.ddpop` <- function(x, name) settle(bridge()$attribute(unwrap(x), name))

unchangeable <- function() {
  stop(errorCondition(
    paste(
      "ddpop's objects cannot be changed. Change your own data frames, and make the data again",
      "with ddpop$Data(counts = ..., ...). To change a model, use update()."
    ),
    class = "DdpopError"
  ))
}

`$<-.ddpop` <- function(x, name, value) unchangeable()

`[[<-.ddpop` <- function(x, i, value) unchangeable()

`[[.ddpop` <- function(x, i, ...) {
  key <- if (is.numeric(i) && i == round(i)) as.integer(i) else i
  `$.ddpop`(x, "__getitem__")(key)
}

.DollarNames.ddpop <- function(x, pattern = "") {
  grep(pattern, reticulate::py_to_r(bridge()$names(unwrap(x))), value = TRUE)
}

as_function <- function(object) {
  force(object)
  function(...) {
    given <- lapply(list(...), to_python)
    is_named <- nzchar(if (is.null(names(given))) character(length(given)) else names(given))
    value <- settle(bridge()$call(object, unname(given[!is_named]), given[is_named]))
    if (is.null(value)) invisible() else value
  }
}

# Raises the outcome's warnings and error as conditions, or gives its value.
settle <- function(outcome) {
  for (text in item(outcome, "warnings")) {
    warning(warningCondition(text, class = "DdpopWarning"))
  }
  if (has(outcome, "error")) {
    stop(errorCondition(item(outcome, "error"), class = item(outcome, "classes")))
  }
  to_r(outcome["value"])
}

item <- function(dict, key) reticulate::py_to_r(dict[key])

has <- function(dict, key) reticulate::py_to_r(dict$`__contains__`(key))

to_r <- function(tagged) {
  switch(item(tagged, "kind"),
    plain = as_plain(item(tagged, "value")),
    list = to_list(tagged),
    table = to_table(tagged),
    "function" = as_function(tagged["object"]),
    figure = wrap(tagged["object"], "figure"),
    object = wrap(tagged["object"], item(tagged, "class"))
  )
}

# Paragraphs and programs print as text, and not as one quoted string.
as_plain <- function(value) {
  is_text <- is.character(value) && length(value) == 1 && grepl("\n", value)
  if (is_text) structure(value, class = c("ddpop_text", "character")) else value
}

to_list <- function(tagged) {
  items <- tagged["items"]
  values <- lapply(seq_len(length(items)), function(i) to_r(items[i - 1L]))
  if (has(tagged, "names")) {
    return(stats::setNames(values, unlist(item(tagged, "names"))))
  }
  is_scalar <- vapply(values, function(x) is.atomic(x) && length(x) == 1, NA)
  if (length(values) && all(is_scalar)) unlist(values) else values
}

to_table <- function(tagged) {
  columns <- lapply(item(tagged, "columns"), function(column) {
    replace(as.vector(column$cells), as.vector(column$missing), NA)
  })
  table <- list2DF(stats::setNames(columns, unlist(item(tagged, "names"))))
  note <- item(tagged, "note")
  if (nzchar(note)) structure(table, note = note, class = c("ddpop_table", "data.frame")) else table
}
