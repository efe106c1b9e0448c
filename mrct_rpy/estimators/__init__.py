"""The five methods: a design in, the arms' means and their influence out."""

from mrct_rpy.estimators.lasso import gc_lasso
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.estimators.unpenalised import Fit, ave_local, ave_pooled, gc_local, gc_pooled

__all__ = ["Fit", "Selection", "ave_local", "ave_pooled", "gc_lasso", "gc_local", "gc_pooled"]
