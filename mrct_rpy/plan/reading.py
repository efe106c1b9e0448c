"""`Reading`: the options that settle what a file leaves ambiguous."""

from dataclasses import dataclass

from mrct_rpy.plan import checks


@dataclass(frozen=True, kw_only=True)
class Reading:
    """None means that it is found from the file."""

    sheet: str | int | None = None
    header_row: int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.sheet, str | None):
            checks.whole_number("sheet", self.sheet, 1)
        if self.header_row is not None:
            checks.whole_number("header_row", self.header_row, 1)
        if self.decimal is not None:
            checks.one_of("decimal", self.decimal, (".", ","))
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        mark = self.delimiter
        if mark is not None and not (
            isinstance(mark, str) and len(mark) == 1 and mark not in '"\r\n'
        ):
            raise checks.refusal("delimiter", "one character, or 'tab'", mark)
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError, ValueError):
            wanted = "an encoding's name, such as 'cp1252', 'cp932' or 'gb18030'"
            raise checks.refusal("encoding", wanted, self.encoding) from None
