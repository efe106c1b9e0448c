# The folds that `set.seed(seed)` followed by `repeats` calls of cv.glmnet draws in a fresh R,
# one column a call. The caller's random state is put back.
draw_folds <- function(n, folds, seed, repeats = 1) {
  restore <- save_random_state()
  on.exit(suspendInterrupts(restore()))
  set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
  replicate(repeats, sample(rep_len(seq_len(folds), n)))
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
