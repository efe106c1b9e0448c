# What this installation of R holds.

# Returns the versions of R and of glmnet as text, and the folder in which R is installed.
versions <- function() {
  list(
    R = as.character(getRversion()),
    glmnet = utils::packageDescription("glmnet")$Version,
    home = R.home()
  )
}

# Returns the survival package's trial in chronic granulomatous disease, as a list of numeric columns.
read_cgd <- function() lapply(survival::cgd0, as.numeric)
