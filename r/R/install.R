ENVIRONMENT <- "r-ddpop"

.onLoad <- function(libname, pkgname) {
  if (reticulate::virtualenv_exists(ENVIRONMENT)) {
    reticulate::use_virtualenv(ENVIRONMENT, required = FALSE)
  }
}

install_ddpop <- function(source = ".", python = NULL) {
  is_wheel <- grepl("\\.whl$", source) && file.exists(source)
  if (!is_wheel && !file.exists(file.path(source, "ddpop", "__init__.py"))) {
    stop(
      "'", source, "' is neither ddpop's folder nor its wheel. Give the folder that holds ",
      "pyproject.toml, as in install_ddpop(\"~/ddpop\").",
      call. = FALSE
    )
  }
  if (!reticulate::virtualenv_exists(ENVIRONMENT)) {
    reticulate::virtualenv_create(ENVIRONMENT, python, version = ">=3.11", packages = FALSE)
  }
  interpreter <- reticulate::virtualenv_python(ENVIRONMENT)
  if (system2(interpreter, c("-m", "pip", "install", shQuote(normalizePath(source)))) != 0) {
    stop("pip could not install ddpop. Its reasons are above.", call. = FALSE)
  }
  if (reticulate::py_available()) {
    message("Restart R to use it.")
  } else {
    reticulate::use_virtualenv(ENVIRONMENT, required = FALSE)
  }
  invisible(interpreter)
}

has_ddpop <- function() {
  # Asking for a module with no Python chosen would make reticulate download one.
  is_chosen <- reticulate::py_available() || nzchar(Sys.getenv("RETICULATE_PYTHON")) ||
    reticulate::virtualenv_exists(ENVIRONMENT)
  is_chosen && reticulate::py_module_available("ddpop")
}
