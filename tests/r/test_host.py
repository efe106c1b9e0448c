"""A program that already uses rpy2 and this package do not disturb each other."""

import pytest

from tests.processes import run_python

pytestmark = pytest.mark.slow

HOST = """
from rpy2.rinterface_lib import callbacks, openrlib
from rpy2.robjects import r as R

R('''
  loadNamespace("glmnet")
  state <- function() {
    # glmnet.control() itself makes a seed.
    if (!exists(".Random.seed")) on.exit(rm(".Random.seed", envir = globalenv()))
    list(as.list(globalenv(), all.names = TRUE, sorted = TRUE), RNGkind(), options(),
         glmnet::glmnet.control(), search(), sink.number(), getwd(), Sys.getenv("LANGUAGE", NA),
         compiler::enableJIT(-1))
  }
''')

def left_untouched():
    writer, before = callbacks.consolewrite_print, R("state()")
    with openrlib.rlock:
        check_cgd()
    lasso = mrct.AdaptiveLasso(r_seed=42, full_path=True)
    drawn = mrct.estimate(mrct.datasets.cgd(), **CGD, selector=lasso)
    constant, folds = np.ones(9), np.arange(9)[None] % 3 + 1
    try:
        mrct.r.fit_lasso(np.eye(9), constant, "gaussian", np.ones(9), folds, lasso)
    except mrct.FitError:
        same = R["identical"](before, R("state()"))[0] and callbacks.consolewrite_print is writer
        print(drawn.versions["backend"], same, *drawn.selection.foldid[:6])
"""
# R: set.seed(42); sample(rep(1:10, length = 128))[1:6]
UNTOUCHED = "rpy2 True 9 1 5 5 4 10\n"


def test_a_hosts_seed_settings_and_functions_neither_change_nor_matter():
    printed = run_python(
        HOST
        + """
R('''
  RNGkind("L'Ecuyer-CMRG"); set.seed(1)
  options(warn = 2, digits = 3, OutDec = ",", warnPartialMatchArgs = TRUE)
  glmnet::glmnet.control(fdev = 0.5, mnlam = 2, itrace = 1)
  glm.fit <- cv.glmnet <- coef <- lapply <- sample <- function(...) stop("the host's own")
''')
left_untouched()
""",
        MRCT_R_BACKEND=None,
    )
    assert (printed.stdout, printed.stderr) == (UNTOUCHED, "")


def test_a_host_with_no_seed_is_left_with_none():
    printed = run_python(
        HOST
        + """
R('RNGkind("Wichmann-Hill"); rm(.Random.seed)')
left_untouched()
print(R('exists(".Random.seed")')[0])
""",
        MRCT_R_BACKEND=None,
    )
    assert (printed.stdout, printed.stderr) == (UNTOUCHED + "False\n", "")
