"""What makes GC-lasso safe to use: the guarded interval's evidence, and a plain warning."""

import math
from contextlib import suppress

from mrct_rpy.errors import FitError
from mrct_rpy.estimators.unpenalised import across_regions, gc_on
from mrct_rpy.estimators.working_model import OTHERS
from mrct_rpy.inference.guarded import Evidence, evidence_from
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Note
from mrct_rpy.plan import Plan
from mrct_rpy.trial import Design

_MUCH_NARROWER = 0.8
_FAR = 1.0


def gather_evidence(design: Design, local: ArmMeans, plan: Plan) -> Evidence:
    trial, others = design.trial, None
    if trial.patients[1:].sum(axis=0).min() >= 2:
        with suppress(FitError):
            others = gc_on("The guide", across_regions(design), OTHERS, "the other regions").arms
    patients = trial.patients if plan.variance == "score" else None
    return evidence_from(local, others, plan.scale, trial.cells, patients)


def borrowing_alerts(method: str, local: Effect, borrowed: Effect) -> list[Note]:
    if not (0 < local.delta_se < math.inf and math.isfinite(borrowed.delta)):
        return []
    ratio, gap = (
        borrowed.delta_se / local.delta_se,
        abs(borrowed.delta - local.delta) / local.delta_se,
    )
    signs = [f"{1 - ratio:.0%} narrower than"] if ratio < _MUCH_NARROWER else []
    signs += [f"{gap:.1f} SEs from"] if gap > _FAR else []
    if not signs:
        return []
    return [
        Note(
            f"{method}'s interval is {', and '.join(signs)}{',' * (len(signs) - 1)} GC-local's. "
            "It can miss if regions differ even a little: report the guarded interval.",
            "borrowing",
            "alert",
        )
    ]
