"""A plan as plain values, for TOML and JSON, and back."""

import inspect
from dataclasses import asdict, fields
from typing import Any, TypeVar

import numpy as np

from mrct_rpy.inference.scales import Scale
from mrct_rpy.plan import checks
from mrct_rpy.plan.plan import Plan
from mrct_rpy.plan.selectors import SELECTORS
from mrct_rpy.plan.where import as_written


def as_keywords(plan: Plan) -> dict[str, Any]:
    """Text, numbers, lists and mappings with text for keys. What is not set is left out."""
    keywords = {field.name: getattr(plan, field.name) for field in fields(plan)}
    settings = {key: value for key, value in asdict(plan.selector).items() if value is not None}
    keywords |= {
        "scale": plan.scale.name if isinstance(plan.scale, Scale) else plan.scale,
        "pool": plan.pool if plan.pool == "others" else dict(plan.pool),
        "where": as_written(plan.conditions),
        "selector": {"name": plan.selector.name, **settings},
    }
    return {
        name: as_plain(value)
        for name, value in keywords.items()
        if value is not None and value != () and value != {}
    }


def from_keywords(keywords: dict[str, Any]) -> Plan:
    selector = keywords.get("selector", "lasso")
    if isinstance(selector, dict):
        settings = dict(selector)
        kind = SELECTORS[checks.one_of("selector", settings.pop("name", "lasso"), SELECTORS)]
        selector = kind(**settings)
    return Plan(**keywords | {"selector": selector})


def as_plain(value: Any) -> Any:
    """A label that is neither text, a number nor a boolean becomes its text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): as_plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(each) for each in value]
    return value if isinstance(value, int | float | None) else str(value)


T = TypeVar("T")


def take(options: type[T], keywords: dict[str, Any]) -> T:
    """Remove the keywords that are this dataclass's fields, and make one of them."""
    names = [name for name in inspect.signature(options).parameters if name in keywords]
    return options(**{name: keywords.pop(name) for name in names})
