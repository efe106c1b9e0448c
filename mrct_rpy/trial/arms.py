"""Which arm is treated and which is the control: never decided by the labels' order."""

import re
from dataclasses import replace

import numpy as np

from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, listing, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import as_number
from mrct_rpy.tables.column import Column

_NO_AND_YES = (("0", "1"), ("false", "true"), ("n", "y"), ("no", "yes"))
_CONTROL_NAMES = ("placebo", "control")
# These only choose the example in a message. No arm is inferred from them.
_LIKE_A_CONTROL = re.compile(
    r"placebo|\bpbo\b|\bplc?b\b|control|vehicle|sham|comparator|standard|\bsoc\b|usual care"
    r"|untreated|no treatment|^0 ?(mg|$)|プラセボ|対照|安慰[剂劑]|[对對]照"
)
_LIKE_NO_ARM = re.compile(r"screen|not (assigned|treated|randomi)")


def yes_code(labels: tuple[Label, ...]) -> int | None:
    """The index of the label that means yes, when the labels are a no-and-yes pair."""
    if len(labels) != 2:
        return None
    words = [_word(label) for label in labels]
    for no, yes in _NO_AND_YES:
        if sorted(words) == [no, yes]:
            return words.index(yes)
    return None


def means_yes(label: Label) -> bool:
    return any(_word(label) == yes for _, yes in _NO_AND_YES)


def means_no(label: Label) -> bool:
    return any(_word(label) == no for no, _ in _NO_AND_YES)


def opposite(yes: Label) -> Label:
    no = next(no for no, word in _NO_AND_YES if word == _word(yes))
    return False if yes is True else 0 if no == "0" else no.capitalize()


def _word(label: Label) -> str:
    number = as_number(label)
    return str(label).casefold() if number is None else f"{number:.17g}"


def with_arms_merged(column: Column, plan: Plan) -> tuple[Column, Label, Label]:
    """The column with one label for arms that are taken together; and the control and treated."""
    sides = {
        side: list(dict.fromkeys(column.code_of(label, side) for label in plan.labels_in(side)))
        for side in ("control", "treated")
        if isinstance(plan.control, tuple) or isinstance(plan.treated, tuple)
    }
    if not sides:
        return column, plan.control, plan.treated
    if both := set(sides["control"]) & set(sides["treated"]):
        twice = f" both name {column.labels[min(both)]!r}."
        raise InputError(keyword("treated") + " and " + keyword("control") + twice)
    labels, codes, names = list(column.labels), column.codes, list[Label]()
    for members in sides.values():
        if len(members) > 1:
            codes = np.where(np.isin(codes, members), len(labels), codes)
            labels.append(" + ".join(str(labels[code]) for code in members))
        names.append(labels[-1 if len(members) > 1 else members[0]] if members else None)
    return replace(column, labels=tuple(labels), codes=codes), names[0], names[1]


def choose_arms(column: Column, control: Label, treated: Label) -> tuple[int, int]:
    """The codes of the control arm and of the treated arm."""
    labels = column.labels
    if len(labels) < 2:
        found = f"only one arm, {labels[0]!r}" if labels else "no values"
        raise InputError(f"Column {column.name!r} has {found}. Two arms are needed.")
    first = None if control is None else column.code_of(control, "control")
    second = None if treated is None else column.code_of(treated, "treated")
    if first is not None and second is not None:
        if first == second:
            raise InputError(
                keyword("treated") + " and " + keyword("control") + f" both name {labels[first]!r}."
            )
        return first, second

    controls = [code for code, label in enumerate(labels) if _word(label) in _CONTROL_NAMES]
    if len(labels) == 2:
        if first is not None:
            return first, 1 - first
        second = yes_code(labels) if second is None else second
        if second is not None:
            return 1 - second, second
        if len(controls) == 1:
            return controls[0], 1 - controls[0]
        second = yes_code(column.coded)
        if second is not None and not _LIKE_A_CONTROL.search(_word(labels[second])):
            return 1 - second, second
    # From the likeliest control to the likeliest treatment. A placebo's name is the shortest.
    words = [_word(label) for label in labels]
    arms = [code for code, word in enumerate(words) if not _LIKE_NO_ARM.search(word)]
    arms = arms if len(arms) > 1 else list(range(len(labels)))
    like = sorted(
        (c for c in arms if _LIKE_A_CONTROL.search(words[c])), key=lambda c: len(words[c])
    )
    rest = [code for code in arms if code not in like]
    first = next(c for c in (first, *like, *rest) if c is not None and c != second)
    second = next(c for c in (second, *rest, *like[::-1]) if c is not None and c != first)
    if like and second == like[0] and treated is None:
        first, second = second, first
    request = "Say which is treated" if len(labels) == 2 else "Choose two"
    raise InputError(
        f"Column {column.name!r} has {len(labels):,} arms: {listing(labels)}.\n"
        f"{request}, for example " + setting(treated=labels[second], control=labels[first]) + "."
    )
