# The folds of cross-validation, drawn by R's generator.

# Returns `n` patients x `repeats`: each patient's fold, from 1 to `folds`. These are the folds that
# `set.seed(seed)` followed by `repeats` calls of cv.glmnet draws in a fresh R. The caller's random state
# is put back.
draw_folds <- function(n, folds, seed, repeats = 1) {
  restore_random_state <- save_random_state()
  on.exit(suspendInterrupts(restore_random_state()))
  set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
  balanced_folds <- rep_len(seq_len(folds), n)
  replicate(repeats, sample(balanced_folds))
}

# Returns a function that puts R's generator back as it is now.
save_random_state <- function() {
  seed <- globalenv()$.Random.seed
  kinds <- RNGkind()
  function() {
    if (is.null(seed)) {
      # With no seed to carry them, the generator's kinds are held inside R.
      suppressWarnings(do.call(RNGkind, as.list(kinds)))
      rm(".Random.seed", envir = globalenv())
    } else {
      assign(".Random.seed", seed, envir = globalenv())
    }
  }
}
