"""Checks of one option's value. Each returns the value in its plain Python form."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from mrct_rpy.errors import InputError
from mrct_rpy.notes import Text, keyword, listing, nearest, spelled


def refusal(name: str, wanted: Text, value: object, advice: str = "") -> InputError:
    return InputError(keyword(name) + " must be " + wanted + f", not {value!r}.{advice}")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise refusal(name, f"one of {listing(choices)}", value, nearest(value, choices))
    return value


def known_keys(keys: Iterable[str], known: Collection[str]) -> None:
    for name in keys:
        if name not in known:
            raise InputError(f"there is no key {name!r}.{nearest(name, known)}")


def switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise refusal(
            name, spelled("True or False", flags="True or False", in_plan="true or false"), value
        )
    return bool(value)


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    span = f"{least} or more" if most == math.inf else f"from {least} to {most}"
    raise refusal(name, f"a whole number, {span}", value)


def fraction(name: str, value: object) -> float:
    if isinstance(value, Real) and 0 < float(value) < 1:
        return float(value)
    raise refusal(name, "a number between 0 and 1", value)


def number(name: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise refusal(name, "a finite number", value)


def positive(name: str, value: object) -> float:
    if (found := number(name, value)) > 0:
        return found
    raise refusal(name, "a positive number", value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str | int if name == "table_number" else str):
        raise refusal(name, "text, in quotes", value)
    return str(value)


def single(name: str, value: object) -> Hashable:
    if not isinstance(value, Hashable):
        raise refusal(name, "a single name or label", value)
    return value


def several(name: str, value: object) -> tuple[Any, ...]:
    """One label or many, as a tuple."""
    if value is None:
        return ()
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return (single(name, value),)
    if isinstance(value, set | frozenset):
        # A set's order changes from run to run, and the lasso's result depends on column order.
        value = sorted(value, key=str)
    return tuple(single(name, each) for each in value)


def one_or_several(name: str, value: object) -> Hashable:
    """A label as it is, and several as a tuple."""
    labels = tuple(dict.fromkeys(several(name, value)))
    return labels if len(labels) > 1 else next(iter(labels), None)


def pairs(name: str, value: object, wanted: str) -> tuple[tuple[Any, Any], ...]:
    """A mapping, frozen as its items."""
    if value is None:
        return ()
    if isinstance(value, Mapping):
        return tuple(value.items())
    if isinstance(value, tuple) and all(isinstance(p, tuple) and len(p) == 2 for p in value):
        return value
    raise refusal(name, wanted, value)
