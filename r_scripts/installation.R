# What this installation of R holds.

versions <- function() {
  list(
    R = as.character(getRversion()),
    glmnet = utils::packageDescription("glmnet")$Version,
    home = R.home()
  )
}

# The survival package's trial in chronic granulomatous disease, as numeric columns.
read_cgd <- function() lapply(survival::cgd0, as.numeric)
