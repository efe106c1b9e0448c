"""The numbers that SAS, Stata and SPSS show as dates and times."""

from __future__ import annotations

import math
import re
from datetime import datetime, timedelta
from typing import Any

_SAS, _SPSS = datetime(1960, 1, 1), datetime(1582, 10, 14)
_DAY = 86_400
# For each reader: the formats, what they count from (nothing for a duration), and their seconds.
_FORMATS: dict[str, list[tuple[str, datetime | None, float]]] = {
    "read_sas7bdat": [
        (r"DATETIME|DATEAMPM|MDYAMPM|DT[DMWY]|(E|B|IS)8601(D[TNXZ]|LX)", _SAS, 1),
        (r"TIME|TOD|HHMM|MMSS|(E|B|IS)8601TM", None, 1),
        (r"DATE|DDMMYY|MMDDYY|YYMM|YYMON|MONYY|WEEKDAT|WORDDAT|(E|B|IS)8601DA", _SAS, _DAY),
    ],
    "read_sav": [(r"[AEJS]?DATE|YMDHMS", _SPSS, 1), (r"[DM]?TIME", None, 1)],
    "read_dta": [(r"%-?TC", _SAS, 0.001), (r"%-?T?D", _SAS, _DAY)],
}
_FORMATS["read_xport"] = _FORMATS["read_sas7bdat"]


def as_formatted(values: list[Any], reader: str, shown_as: str | None) -> list[Any]:
    """A column with a date out of range becomes lists, which are refused if it is used."""
    shown_as = (shown_as or "").upper()
    for pattern, start, seconds in _FORMATS[reader]:
        if re.match(pattern, shown_as):
            has_time = seconds != _DAY and not re.match(r"[AEJS]DATE|DATE\d", shown_as)
            try:
                return [_one(value, start, seconds, has_time) for value in values]
            except OverflowError:
                return [[value] for value in values]
    return values


def _one(value: Any, start: datetime | None, seconds: float, has_time: bool) -> Any:
    if not isinstance(value, int | float) or math.isnan(value):
        return value if isinstance(value, str) else None
    length = timedelta(seconds=value * seconds)
    return length if start is None else start + length if has_time else (start + length).date()
