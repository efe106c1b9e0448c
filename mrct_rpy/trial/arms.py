"""Which arm is treated and which is the control. The order of the labels never decides this."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, listing, message, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import as_number
from mrct_rpy.tables.column import Column

_NO_BY_YES = {"1": "0", "true": "false", "y": "n", "yes": "no"}
_CONTROL_NAMES = ("placebo", "control")
# These only choose the example in a message, or refuse a guess. No arm is inferred from them.
_LIKE_A_CONTROL = re.compile(
    r"placebo|\bpbo\b|\bplc?b\b|control|vehicle|sham|comparator|standard|\bsoc\b|usual care"
    r"|untreated|no treatment|^0 ?(mg|$)|プラセボ|対照|安慰[剂劑]|[对對]照"
)
_LIKE_NO_ARM = re.compile(r"screen|not (assigned|treated|randomi)")


class ArmCodes(NamedTuple):
    """The two arms to compare, as indices into the labels of the treatment column."""

    control: int
    treated: int


class MergedArms(NamedTuple):
    """The treatment column after merging, and the labels that the user's two arms have in it."""

    column: Column
    control: Label
    """The control arm's label, or None if the user named no control arm."""
    treated: Label
    """The treated arm's label, or None if the user named no treated arm."""


def yes_code(labels: tuple[Label, ...]) -> int | None:
    """Return the index of the label that means yes, or None unless the labels are no and yes."""
    if len(labels) != 2:
        return None
    words = [_as_word(label) for label in labels]
    for yes, no in _NO_BY_YES.items():
        if set(words) == {no, yes}:
            return words.index(yes)
    return None


def means_yes(label: Label) -> bool:
    """Return whether a label is 1, true, Y or yes, in any letter case."""
    return _as_word(label) in _NO_BY_YES


def means_no(label: Label) -> bool:
    """Return whether a label is 0, false, N or no, in any letter case."""
    return _as_word(label) in _NO_BY_YES.values()


def no_label_for(yes: Label) -> Label:
    """Return the label for no that goes with a label for yes, such as 0 for 1 and "N" for "Y"."""
    if yes is True:
        return False
    no = _NO_BY_YES[_as_word(yes)]
    if no == "0":
        return 0
    return no.capitalize()


def _as_word(label: Label) -> str:
    """Return a label as text in lower case. A number has one spelling, so 1.0 gives "1"."""
    number = as_number(label)
    return str(label).casefold() if number is None else f"{number:.17g}"


def with_arms_merged(column: Column, plan: Plan) -> MergedArms:
    """Give one label to the arms that `control` lists, and one to the arms that `treated` lists."""
    if not isinstance(plan.control, tuple) and not isinstance(plan.treated, tuple):
        return MergedArms(column, plan.control, plan.treated)
    control_codes = _distinct_codes(column, plan.labels_in("control"), option="control")
    treated_codes = _distinct_codes(column, plan.labels_in("treated"), option="treated")
    on_both_sides = set(control_codes) & set(treated_codes)
    if on_both_sides:
        raise _named_twice_error(column.labels[min(on_both_sides)])
    column, control = _merge_arms(column, control_codes)
    column, treated = _merge_arms(column, treated_codes)
    return MergedArms(column, control, treated)


def _distinct_codes(column: Column, labels: list[Label], option: str) -> list[int]:
    """Return the codes of the labels that the user gave as `option`, in order, without repeats."""
    return list(dict.fromkeys(column.code_of(label, option) for label in labels))


def _merge_arms(column: Column, arm_codes: list[int]) -> tuple[Column, Label]:
    """Return the column with these arms as one, and that arm's label, such as "Low + High"."""
    if not arm_codes:
        return column, None
    if len(arm_codes) == 1:
        return column, column.labels[arm_codes[0]]
    merged_label = " + ".join(str(column.labels[code]) for code in arm_codes)
    merged_code = len(column.labels)
    codes = np.where(np.isin(column.codes, arm_codes), merged_code, column.codes)
    return replace(column, labels=(*column.labels, merged_label), codes=codes), merged_label


def _named_twice_error(arm: Label) -> InputError:
    return InputError(
        message(
            "{treated} and {control} both name {arm!r}.",
            treated=keyword("treated"),
            control=keyword("control"),
            arm=arm,
        )
    )


def choose_arms(column: Column, control: Label, treated: Label) -> ArmCodes:
    """Return the two arms to compare, or raise an error that suggests how to name them.

    `control` and `treated` are the user's labels, or None. An arm that the user does not name is
    inferred only if the column has exactly two arms.
    """
    labels = column.labels
    if not labels:
        raise InputError(f"Column {column.name!r} has no values. Two arms are needed.")
    if len(labels) == 1:
        raise InputError(
            f"Column {column.name!r} has only one arm, {labels[0]!r}. Two arms are needed."
        )
    control_code = None if control is None else column.code_of(control, "control")
    treated_code = None if treated is None else column.code_of(treated, "treated")
    if control_code is not None and treated_code is not None:
        if control_code == treated_code:
            raise _named_twice_error(labels[control_code])
        return ArmCodes(control_code, treated_code)

    if len(labels) == 2:
        if control_code is not None:
            return ArmCodes(control=control_code, treated=1 - control_code)
        if treated_code is None:
            treated_code = _infer_treated_code(column)
        if treated_code is not None:
            return ArmCodes(control=1 - treated_code, treated=treated_code)
    raise _unclear_arms_error(column, _suggest_arms(labels, control_code, treated_code))


def _infer_treated_code(column: Column) -> int | None:
    """Return the code of the treated arm in a column of two arms, or None if that is in doubt.

    A code is an index into the column's labels, so `1 - code` is the other arm.
    """
    labelled_yes = yes_code(column.labels)
    if labelled_yes is not None:
        return labelled_yes
    words = [_as_word(label) for label in column.labels]
    control_codes = [code for code, word in enumerate(words) if word in _CONTROL_NAMES]
    if len(control_codes) == 1:
        return 1 - control_codes[0]
    # The codes behind value labels can be 0 and 1. A label such as "Sham" can contradict them.
    coded_yes = yes_code(column.coded)
    if coded_yes is not None and not _LIKE_A_CONTROL.search(words[coded_yes]):
        return coded_yes
    return None


def _suggest_arms(
    labels: tuple[Label, ...], named_control: int | None, named_treated: int | None
) -> ArmCodes:
    """Guess two arms for the example in an error, starting from any code that the user named.

    `named_control` and `named_treated` are indices into `labels`, or None if the user named none.
    """
    words = [_as_word(label) for label in labels]
    candidates = [code for code, word in enumerate(words) if not _LIKE_NO_ARM.search(word)]
    if len(candidates) < 2:
        candidates = list(range(len(labels)))
    control_like = [code for code in candidates if _LIKE_A_CONTROL.search(words[code])]
    # The shortest name is the likeliest control: "Placebo" comes before "Drug + placebo".
    control_like.sort(key=lambda code: len(words[code]))
    treatment_like = [code for code in candidates if code not in control_like]

    control = named_control
    if control is None:
        control = next(code for code in control_like + treatment_like if code != named_treated)
    if named_treated is not None:
        return ArmCodes(control, named_treated)
    # The reversed list offers the least likely control first.
    treated = next(code for code in treatment_like + control_like[::-1] if code != control)
    if control_like and treated == control_like[0]:
        # An example must not offer the likeliest control as the treatment.
        return ArmCodes(control=treated, treated=control)
    return ArmCodes(control, treated)


def _unclear_arms_error(column: Column, suggested: ArmCodes) -> InputError:
    labels = column.labels
    problem = f"Column {column.name!r} has {len(labels):,} arms: {listing(labels)}.\n"
    example = setting(treated=labels[suggested.treated], control=labels[suggested.control])
    if len(labels) == 2:
        request = message("Say which is treated, for example {example}.", example=example)
    else:
        request = message("Choose two, for example {example}.", example=example)
    return InputError(problem + request)
