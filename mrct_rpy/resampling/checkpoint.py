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
_APPLICATION = int.from_bytes(b"mrct", "big")
_MOVED_BY_A_REVISION = {"revision", "data", "effects"}
_SCHEMA = f"""
    BEGIN IMMEDIATE;
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT_VERSION};
    CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT);
    CREATE TABLE replicates (number INTEGER PRIMARY KEY, figures BLOB, failure TEXT);
    CREATE TABLE notes (note TEXT PRIMARY KEY);
"""


class Checkpoint:
    """Opens the file, or makes it. One that holds a run with other `settings` is refused."""

    def __init__(self, path: Path, settings: dict[str, object]) -> None:
        self._path = path
        differing = self._differences(settings)
        if "revision" in differing and set(differing) <= _MOVED_BY_A_REVISION:
            # Its method has since been corrected, so it is left as it is, and another begun.
            self._path = path.with_stem(f"{path.stem}, revision {settings.get('revision', 1)}")
            differing = self._differences(settings)
        if differing:
            raise InputError(
                f"Checkpoint {self._path} is from a run with other settings: {listing(differing)}. "
                "Name another file, or delete this one."
            )

    def _differences(self, settings: dict[str, object]) -> list[str]:
        wanted = {
            name: json.dumps(value, default=str, sort_keys=True) for name, value in settings.items()
        }
        with self._transaction() as database:
            if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                database.executescript(_SCHEMA)
                database.executemany("INSERT INTO settings VALUES (?, ?)", wanted.items())
            self._check_format(database)
            stored = dict(database.execute("SELECT name, value FROM settings"))
        stored = {
            name: json.dumps(json.loads(text), sort_keys=True) for name, text in stored.items()
        }
        return [name for name in wanted | stored if wanted.get(name) != stored.get(name)]

    def _check_format(self, database: sqlite3.Connection) -> None:
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
            raise sqlite3.DatabaseError("it is another program's database")
        if database.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION:
            raise sqlite3.DatabaseError("a later release of mrct-rpy wrote it")

    def read(self, replicates: int, plan: Plan | None) -> Batch:
        """Without those that failed, since another release may be able to analyse them."""
        query = "SELECT number, figures FROM replicates WHERE number < ? AND figures IS NOT NULL"
        with self._transaction() as database:
            rows = ((k, np.load(io.BytesIO(x))) for k, x in database.execute(query, [replicates]))
            return Batch(
                {k: figures for k, figures in rows if not (plan and _is_outdated(figures, plan))},
                frozenset(note for (note,) in database.execute("SELECT * FROM notes")),
            )

    def add(self, batch: Batch) -> None:
        rows = [
            (number, None, each) if isinstance(each, str) else (number, _npy(each), None)
            for number, each in batch.outcomes.items()
        ]
        with self._transaction() as database:
            database.executemany("INSERT OR REPLACE INTO replicates VALUES (?, ?, ?)", rows)
            database.executemany("INSERT OR IGNORE INTO notes VALUES (?)", zip(batch.notes))

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._path, timeout=60)) as database, database:
                yield database
        except (sqlite3.Error, ValueError, EOFError) as error:
            raise InputError(f"Cannot use {self._path} as a checkpoint: {error}.") from None


def _npy(figures: Floats) -> bytes:
    content = io.BytesIO()
    np.save(content, figures)
    return content.getvalue()


def _is_outdated(figures: Floats, plan: Plan) -> bool:
    """GC-local stands in for version 0.2's guarded row, and for 0.3's lasso where that gave up.

    And 0.2 resampled the trial's own pseudo-values, without the fourth column that marks new ones.
    """
    rows = dict(zip((*plan.methods, GUARDED), figures[:, 0], strict=False))
    if rows["GC-local"] in (rows.get(GUARDED), rows.get(plan.selector.method)):
        return True
    return endpoint_of(plan).has_pseudo_outcomes and figures.shape[1] == 3
