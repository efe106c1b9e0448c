"""From data and a plan to a result."""

from __future__ import annotations

from mrct_rpy.analysis.calling import software
from mrct_rpy.analysis.result import Result
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.five_methods import five_methods
from mrct_rpy.estimators.guard import borrowing_alerts, gather_evidence
from mrct_rpy.inference.percentile import percentile_effect
from mrct_rpy.messages import setting
from mrct_rpy.plan import Compute, Plan
from mrct_rpy.resampling.bootstrap import bootstrap
from mrct_rpy.trial import build_design, build_trial, check_estimable, choose_folds
from mrct_rpy.trial.estimability import thin_regions
from mrct_rpy.trial.load import Data, Inputs
from mrct_rpy.trial.spellings import with_tables_names


def run_plan(data: Data | Inputs, plan: Plan, compute: Compute | None = None) -> Result:
    """The analysis itself. Its warnings are in the result, and are not raised."""
    inputs = data if isinstance(data, Inputs) else Inputs(data)
    table = inputs.table(plan)
    trial = build_trial(table, plan)
    plan, _ = with_tables_names(plan, table.columns.tolist())
    if trial.labels.event is not None and plan.scale == "difference" and abs(plan.margin or 0) >= 1:
        raise InputError(
            f"A margin for a risk difference is a proportion. For {plan.margin:g}%, give "
            + setting(margin=(plan.margin or 0) / 100)
            + "."
        )
    design = build_design(trial, plan)
    check_estimable(design, plan)
    methods = five_methods(design, choose_folds(trial, plan), plan, check_path=True)

    notes = [*trial.notes, *design.notes, *thin_regions(design)]
    notes += [note for fit in methods.fits for note in fit.notes]
    notes += borrowing_alerts(plan.selector.method, *methods.effects[3:])
    effects, resampled = methods.effects, None
    if plan.variance == "bootstrap":
        resampled = bootstrap(trial, plan, compute or Compute())
        effects = tuple(
            percentile_effect(effect, resampled.figures[:, k], plan)
            for k, effect in enumerate(effects)
        )
        notes += resampled.notes
    return Result(
        plan=plan,
        selection=methods.selection,
        source=inputs.paths[0],
        joined=inputs.paths[1],
        reading=inputs.reading,
        _trial=trial,
        _effects=tuple(zip((fit.method for fit in methods.fits), effects, strict=True)),
        _notes=tuple(dict.fromkeys(notes)),
        _versions=software(),
        _resampled=resampled,
        _evidence=gather_evidence(design, methods.fits[3].arms, plan),
    )
