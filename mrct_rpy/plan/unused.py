"""Finds the options that an analysis accepts but has no use for, so that a warning can name them.

Each function maps such an option's name to the reason, which completes "It has no effect: ...".
"""

from collections.abc import Sequence

from mrct_rpy.notes import Text, message, setting
from mrct_rpy.plan.plan import Plan

NEEDS_NO_FOLDS = message("{no_selector} needs no folds", no_selector=setting(selector="none"))
_IS_FOR_BOOTSTRAP = message("it is for {bootstrap}", bootstrap=setting(variance="bootstrap"))


def unused_settings(plans: Sequence[Plan]) -> dict[str, Text]:
    """Map each setting of the model that none of these plans uses to the reason why not."""
    reasons: dict[str, Text] = {}
    if not any(plan.variance == "bootstrap" for plan in plans):
        reasons["replicates"] = _IS_FOR_BOOTSTRAP
    # Folds serve a selector or a prognostic score. The `method` of selector="none" is empty.
    if not any(plan.selector.method or plan.prognostic for plan in plans):
        reasons["folds"] = NEEDS_NO_FOLDS
    return reasons


def unused_computing(plans: Sequence[Plan], includes: Sequence[str] = ()) -> dict[str, Text]:
    """Map each option of `Compute` that no plan or included analysis uses to the reason why not.

    `includes` names the further analyses that will run, such as "sensitivity".
    """
    if all(plan.is_published for plan in plans):
        return dict.fromkeys(("jobs", "scheduler", "checkpoint"), "no model is fitted")
    if any(plan.variance == "bootstrap" for plan in plans):
        return {}
    if "sensitivity" in includes or "stress_test" in includes:
        return {"checkpoint": _IS_FOR_BOOTSTRAP}
    return {"checkpoint": _IS_FOR_BOOTSTRAP, "scheduler": _IS_FOR_BOOTSTRAP}
