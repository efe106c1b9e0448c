"""How many digits a figure is shown with."""

import math


def format_for(errors: list[float], unit: int, least: int) -> str:
    """Enough decimals to give the middle standard error two digits, or one if it is in %."""
    errors = [error for error in errors if math.isfinite(error)]
    middle, digits = unit * sorted(errors or [0])[len(errors) // 2], 1 if unit == 100 else 2
    decimals = digits - 1 - math.floor(math.log10(middle)) if middle > 0 else least
    return f".{max(decimals, least)}f" if decimals <= 6 else ".3e"


def written(value: float, spec: str) -> str:
    if math.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    text = format(value, spec)
    return text.removeprefix("-") if float(text) == 0 else text


def p_value_text(value: float, equals: str = "") -> str:
    if value < 0.001:
        return "< 0.001" if equals else "<0.001"
    return f"{'is ' * bool(equals)}undefined" if math.isnan(value) else f"{equals}{value:.3f}"


def beside_level(p_value: float, alpha: float) -> str:
    """With the digits that show on which side of `alpha` it lies."""
    alpha = round(alpha, 12)
    if p_value == alpha or p_value < 0.001 or not abs(p_value - alpha) < 0.001:
        return p_value_text(p_value, "= ")
    places = next(
        (k for k in range(4, 12) if (round(p_value, k) - alpha) * (p_value - alpha) > 0), 3
    )
    return f"= {p_value:.{places}f}"
