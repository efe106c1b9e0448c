"""A run's finished replicates, in an SQLite file that a kill cannot leave half written."""

import io
import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.notes import listing
from mrct_rpy.plan import Plan
from mrct_rpy.resampling.task import Batch
from mrct_rpy.trial.endpoints import endpoint_of

FORMAT_VERSION = 1
"""The layout of the file. A file with a higher number is from a later release, and is refused."""

# SQLite keeps this number in the file's header, so that another program's database can be told.
_APPLICATION_ID = int.from_bytes(b"mrct", "big")
_SECONDS_TO_WAIT_FOR_A_LOCK = 60

# The settings that change when a release corrects an endpoint's pseudo-outcomes.
_SETTINGS_A_REVISION_CHANGES = {"revision", "data", "effects"}
# A bootstrap resample has μ0, μ1 and δ, and then a mark if its pseudo-outcomes were made afresh.
_COLUMNS_WITHOUT_THE_MARK = 3

_SCHEMA = f"""
    BEGIN IMMEDIATE;
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT_VERSION};
    CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT);
    CREATE TABLE replicates (number INTEGER PRIMARY KEY, figures BLOB, failure TEXT);
    CREATE TABLE notes (note TEXT PRIMARY KEY);
"""


class Checkpoint:
    """The file in which a run saves its replicates, and from which it can resume."""

    def __init__(self, path: Path, settings: dict[str, object]) -> None:
        """Open the file, or make it. A file that holds a run with other `settings` is refused.

        The setting "revision" is the version of the endpoint's method. A new revision can also
        change the digest of the "data", and a stress test's "effects".
        """
        self._path = path
        differing_names = self._open_and_compare(settings)
        if "revision" in differing_names and set(differing_names) <= _SETTINGS_A_REVISION_CHANGES:
            # A release has corrected the endpoint's method since the file was written, so the saved
            # replicates are out of date. That file is kept, and the run uses a file beside it.
            revision = settings.get("revision", 1)
            self._path = path.with_stem(f"{path.stem}, revision {revision}")
            differing_names = self._open_and_compare(settings)
        if differing_names:
            raise InputError(
                f"Checkpoint {self._path} is from a run with other settings: "
                f"{listing(differing_names)}. Name another file, or delete this one."
            )

    def read(self, replicates: int, plan: Plan | None) -> Batch:
        """Return the saved replicates whose numbers are below `replicates`, with every saved note.

        Failed replicates are left out, since another release may be able to analyse them. If `plan`
        is given, replicates that an old release computed differently are left out too.
        """
        query = "SELECT number, figures FROM replicates WHERE number < ? AND figures IS NOT NULL"
        outcomes: dict[int, Floats | str] = {}
        with self._transaction() as database:
            for number, npy_bytes in database.execute(query, [replicates]):
                figures = np.load(io.BytesIO(npy_bytes))
                if plan is None or not _is_outdated(figures, plan):
                    outcomes[number] = figures
            notes = frozenset(note for (note,) in database.execute("SELECT * FROM notes"))
        return Batch(outcomes, notes)

    def add(self, batch: Batch) -> None:
        """Save a batch's figures, failures and notes, either all of them or none."""
        rows: list[tuple[int, bytes | None, str | None]] = []
        for number, outcome in batch.outcomes.items():
            if isinstance(outcome, str):
                rows.append((number, None, outcome))
            else:
                rows.append((number, _to_npy_bytes(outcome), None))
        note_rows = [(note,) for note in batch.notes]
        with self._transaction() as database:
            database.executemany("INSERT OR REPLACE INTO replicates VALUES (?, ?, ?)", rows)
            database.executemany("INSERT OR IGNORE INTO notes VALUES (?)", note_rows)

    def _open_and_compare(self, settings: dict[str, object]) -> list[str]:
        """Name the settings that differ from the file's. A new file is first given `settings`."""
        wanted = {name: _to_json(value) for name, value in settings.items()}
        with self._transaction() as database:
            (n_tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
            if n_tables == 0:
                database.executescript(_SCHEMA)
                database.executemany("INSERT INTO settings VALUES (?, ?)", wanted.items())
            _check_format(database)
            stored_rows = database.execute("SELECT name, value FROM settings").fetchall()
        # The stored text is written again, so that the order of its keys does not count.
        stored = {name: _to_json(json.loads(text)) for name, text in stored_rows}
        return [name for name in wanted | stored if wanted.get(name) != stored.get(name)]

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        """Yield a connection that commits at the end. A damaged file raises an `InputError`."""
        try:
            database = sqlite3.connect(self._path, timeout=_SECONDS_TO_WAIT_FOR_A_LOCK)
            # The connection's own `with` commits or rolls back, but does not close.
            with closing(database), database:
                yield database
        except (sqlite3.Error, ValueError, EOFError) as error:
            raise InputError(f"Cannot use {self._path} as a checkpoint: {error}.") from None


def _check_format(database: sqlite3.Connection) -> None:
    """Refuse a database that is not a checkpoint, or whose layout is newer than this release."""
    (application_id,) = database.execute("PRAGMA application_id").fetchone()
    if application_id != _APPLICATION_ID:
        raise sqlite3.DatabaseError("it is another program's database")
    (format_version,) = database.execute("PRAGMA user_version").fetchone()
    if format_version > FORMAT_VERSION:
        raise sqlite3.DatabaseError("a later release of mrct-rpy wrote it")


def _to_json(setting: object) -> str:
    """Write a setting as JSON with sorted keys, so that equal settings have equal text."""
    return json.dumps(setting, default=str, sort_keys=True)


def _to_npy_bytes(figures: Floats) -> bytes:
    """Write an array in NumPy's `.npy` format, which keeps its shape and every digit."""
    content = io.BytesIO()
    np.save(content, figures)
    return content.getvalue()


def _is_outdated(figures: Floats, plan: Plan) -> bool:
    """Return whether an old release computed a saved replicate in a way that has since changed.

    `figures` has a row for each of the plan's methods, and in a simulation one for the guarded row.
    An exact tie with GC-local in the first column shows that a row was copied from GC-local.
    """
    first_figure_by_method = dict(zip((*plan.methods, GUARDED), figures[:, 0], strict=False))
    local_figure = first_figure_by_method["GC-local"]
    # Version 0.2 saved GC-local's figures for the guarded row.
    if local_figure == first_figure_by_method.get(GUARDED):
        return True
    # Version 0.3 saved GC-local's figures for the lasso, where the lasso gave up.
    if local_figure == first_figure_by_method.get(plan.selector.method):
        return True
    # Version 0.2 resampled the trial's pseudo-outcomes. Later versions compute them for each
    # resample, and mark that with a fourth column.
    return endpoint_of(plan).has_pseudo_outcomes and figures.shape[1] == _COLUMNS_WITHOUT_THE_MARK
