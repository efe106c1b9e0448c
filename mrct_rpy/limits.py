"""The largest inputs that are accepted. Each is far above the largest real trials."""

from collections.abc import Iterator
from contextlib import contextmanager

from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, message

FILE_BYTES = 1_000_000_000
"""A file's size, both as stored and unpacked."""

ROWS = 5_000_000
TABLE_CELLS = 100_000_000

DESIGN_COLUMNS = 2_000
DESIGN_CELLS = 100_000_000
"""Patients times the full design's columns."""

VISITS = 250
"""The most visits of repeated measures. Their unstructured covariance then has 31,375 terms."""


def check_file_size(size: int, what: str) -> None:
    """Refuse a file of too many bytes. `what` names the file in the error."""
    if size > FILE_BYTES:
        raise InputError(
            f"{what} is over the limit of {FILE_BYTES / 1e6:,.0f} MB. "
            "Keep only the rows and columns that you need."
        )


def most_rows(columns: int) -> int:
    """Return the number of rows that a table of this many columns may have."""
    return min(ROWS, TABLE_CELLS // max(columns, 1))


def check_table_size(rows: int, columns: int, what: str) -> None:
    """Refuse a table of too many rows or cells. `what` names the table in the error."""
    if rows > most_rows(columns):
        raise InputError(
            f"{what} has at least {rows:,} rows of {columns:,} columns. The limits are {ROWS:,} "
            f"rows and {TABLE_CELLS:,} cells: keep only the rows and columns that you need."
        )


def check_design_size(patients: int, columns: int, what: str) -> None:
    """Refuse a model matrix of too many columns or cells. `what` names the model in the error."""
    if columns > DESIGN_COLUMNS or patients * columns > DESIGN_CELLS:
        raise InputError(
            message(
                "{what} needs {columns:,} columns for {patients:,} patients. The limits are "
                "{most_columns:,} columns and {most_cells:,} cells. Use fewer covariates or "
                "categories, or merge regions with {pool}.",
                what=what,
                columns=columns,
                patients=patients,
                most_columns=DESIGN_COLUMNS,
                most_cells=DESIGN_CELLS,
                pool=keyword("pool"),
            )
        )


@contextmanager
def within_memory() -> Iterator[None]:
    """Turn a `MemoryError` inside the block into an `InputError` that says what to do."""
    try:
        yield
    except MemoryError:
        raise InputError(
            "There is not enough memory for these data. Keep only the rows and columns that you "
            "need, or fewer regions."
        ) from None
