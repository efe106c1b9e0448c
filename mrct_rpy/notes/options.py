"""How a message spells an option, or an option with its value."""

import json
import shlex

from mrct_rpy.notes.messages import Message, spelled

# `mrct run` takes these as flags, and a plan file has no key for them.
_NOT_IN_A_PLAN = ("jobs", "scheduler", "checkpoint", "progress", "weight", "tau", "vague_sd")


def keyword(name: str) -> Message:
    """Return an option's name, such as `r_seed` or `--r-seed`."""
    flag = "--" + name.replace("_", "-")
    in_plan = flag if name in _NOT_IN_A_PLAN else name
    return spelled(name, flags=flag, in_plan=in_plan)


def setting(**values: object) -> Message:
    """Return options with values, such as `treated='High Dose'` or `--treated 'High Dose'`."""
    return spelled(
        ", ".join(f"{name}={value!r}" for name, value in values.items()),
        flags=" ".join(_as_flag(name, value) for name, value in values.items()),
        in_plan=" and ".join(_as_plan_line(name, value) for name, value in values.items()),
    )


def lasso_setting(**values: object) -> Message:
    """Return settings of the adaptive lasso, which the command takes as plain flags."""
    settings = setting(**values)
    plan_lines = ", ".join(_as_plan_line(name, value) for name, value in values.items())
    return spelled(
        f"selector=mrct.AdaptiveLasso({settings.text})",
        flags=settings.flags,
        in_plan=f"selector = {{ {plan_lines} }}",
    )


def _as_plan_line(name: str, value: object) -> str:
    """Write an option as a line of TOML, or as a flag if a plan has no key for the option."""
    if name in _NOT_IN_A_PLAN:
        return _as_flag(name, value)
    # JSON writes text, numbers, booleans and lists as TOML does.
    return f"{name} = {json.dumps(value, ensure_ascii=False, default=_plain_label)}"


def _plain_label(label: object) -> object:
    """Return a NumPy number as a Python number, and any other label as its text."""
    return label.item() if hasattr(label, "item") else str(label)


def _as_flag(name: str, value: object) -> str:
    """Write an option as it is typed in a shell. A list repeats the flag for each item."""
    flag = keyword(name).flags
    if value is True:
        return flag
    if value is False:
        return "--no-" + flag.removeprefix("--")
    items = value if isinstance(value, list) else [value]
    return " ".join(f"{flag} {shlex.quote(str(item))}" for item in items)
