"""The on-disk queue. An item leaves it only after the server has confirmed it."""

import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from uuid import uuid4

from openastro_client.errors import ClientError
from openastro_client.files import atomic_write
from openastro_client.messages import Observation

FORMAT_VERSION = 1
BUSY_TIMEOUT_SEC = 60.0
ORPHAN_AGE_SEC = 24 * 3600
WHOLE_PAUSE, FRAMES_PAUSE = 1, 2

SCHEMA = f"""
CREATE TABLE IF NOT EXISTS item (
    identity TEXT PRIMARY KEY,
    label TEXT NOT NULL,
    observation TEXT,
    frame TEXT,
    state TEXT NOT NULL DEFAULT 'waiting' CHECK (state IN ('waiting', 'sent', 'refused')),
    observation_sent INTEGER NOT NULL DEFAULT 0,
    failures INTEGER NOT NULL DEFAULT 0,
    error TEXT NOT NULL DEFAULT ''
);
CREATE INDEX IF NOT EXISTS item_turn ON item (state, failures);
CREATE TABLE IF NOT EXISTS seen_file (path BLOB PRIMARY KEY, stamp TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS pause (only_row INTEGER PRIMARY KEY, since REAL, until REAL);
PRAGMA user_version = {FORMAT_VERSION};
"""


@dataclass(frozen=True)
class Item:
    identity: str
    label: str
    observation: Observation | None
    frame: Path | None
    observation_sent: bool
    error: str


@dataclass(frozen=True)
class Tally:
    waiting: int = 0
    sent: int = 0
    refused: int = 0


class Outbox:
    """Observations and copies of frames, in one folder. Threads and processes may share it."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        self._frames = self.folder / "frames"
        self._frames.mkdir(parents=True, exist_ok=True)
        # Listed before the tables exist, when no other process can be adding to them.
        stored = sorted(self._frames.glob("*.fits"))
        with self._transaction() as db:
            version = db.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT_VERSION:
                raise ClientError(f"The queue in {self.folder} needs a newer openastro-client.")
            if version < FORMAT_VERSION:
                db.executescript(SCHEMA)
        if version == 0:
            self._adopt(stored)
        self._remove_orphans()

    def add_observation(
        self, observation: Observation, frame: IO[bytes] | None = None, label: str = ""
    ) -> bool:
        """Queue an observation and its frame. False if that `obs_id` was queued before."""
        stored = self.store_frame(frame) if frame else None
        return self._add(observation.obs_id, label or observation.obs_id, observation, stored)

    def store_frame(self, source: IO[bytes]) -> Path:
        """Copy a frame into the queue's folder, where the owner's tidying cannot lose it."""
        path = self._frames / f"{uuid4()}.fits"
        with atomic_write(path) as copy:
            shutil.copyfileobj(source, copy)
        return path

    def add_frame(self, stored: Path, identity: str, label: str) -> bool:
        """Queue a stored frame that has no observation. False if it was queued before."""
        return self._add(identity, label, None, stored)

    def _add(
        self, identity: str, label: str, observation: Observation | None, frame: Path | None
    ) -> bool:
        body = observation.model_dump_json() if observation else None
        with self._transaction() as db:
            # A corrected copy takes the place of a refused one.
            db.execute("DELETE FROM item WHERE identity = ? AND state = 'refused'", (identity,))
            added = db.execute(
                "INSERT OR IGNORE INTO item (identity, label, observation, frame) "
                "VALUES (?, ?, ?, ?)",
                (identity, label, body, frame.name if frame else None),
            ).rowcount
        if frame and not added:
            _discard(frame)
        return bool(added)

    def next_item(self) -> Item | None:
        """The oldest of those that failed least, so one bad item cannot hold up the rest."""
        items = self._select("state = 'waiting' ORDER BY failures, rowid LIMIT 1")
        return items[0] if items else None

    def next_unsent_observation(self) -> Item | None:
        unsent = "state = 'waiting' AND observation NOT NULL AND NOT observation_sent"
        return next(iter(self._select(f"{unsent} ORDER BY failures, rowid LIMIT 1")), None)

    def refused_items(self) -> list[Item]:
        return self._select("state = 'refused' ORDER BY rowid")

    def mark_observation_sent(self, item: Item) -> None:
        self._update(item, "observation_sent = 1")

    def mark_sent(self, item: Item) -> None:
        self._update(item, "state = 'sent', observation = NULL, frame = NULL, error = ''")
        if item.frame:
            _discard(item.frame)

    def mark_failed(self, item: Item, error: str) -> None:
        self._update(item, "failures = failures + 1, error = ?", error)

    def mark_refused(self, item: Item, error: str) -> None:
        """Set an item aside, with its frame, until the owner asks for another try."""
        self._update(item, "state = 'refused', error = ?", error)

    def retry_refused(self) -> int:
        """From the first step: a server restored from a backup may have lost the observation."""
        with self._transaction() as db:
            return db.execute(
                "UPDATE item SET state = 'waiting', observation_sent = 0 WHERE state = 'refused'"
            ).rowcount

    def tally(self) -> Tally:
        with self._transaction() as db:
            return Tally(**dict(db.execute("SELECT state, count(*) FROM item GROUP BY state")))

    def pause(self, seconds: float, *, frames_only: bool = False) -> None:
        """Remember the server's Retry-After, so that a restart honours it too."""
        now = time.time()
        with self._transaction() as db:
            row = FRAMES_PAUSE if frames_only else WHOLE_PAUSE
            db.execute("REPLACE INTO pause VALUES (?, ?, ?)", (row, now, now + seconds))

    def pause_left_sec(self, *, frames_only: bool = False) -> float:
        now = time.time()
        with self._transaction() as db:
            # A pause that began in the future was set by a clock that has since been put back.
            row = db.execute(
                "SELECT until FROM pause WHERE only_row = ? AND since <= ?",
                (FRAMES_PAUSE if frames_only else WHOLE_PAUSE, now),
            ).fetchone()
        return max(float(row[0]) - now, 0.0) if row else 0.0

    def seen_files(self) -> dict[bytes, str]:
        """The size and time at which each watched file was dealt with, by its path."""
        with self._transaction() as db:
            return dict(db.execute("SELECT path, stamp FROM seen_file"))

    def mark_seen(self, path: bytes, stamp: str) -> None:
        with self._transaction() as db:
            db.execute("REPLACE INTO seen_file VALUES (?, ?)", (path, stamp))

    def _select(self, clause: str) -> list[Item]:
        with self._transaction() as db:
            rows = db.execute(
                "SELECT identity, label, observation, frame, observation_sent, error "
                f"FROM item WHERE {clause}"
            ).fetchall()
        return [
            Item(
                identity=identity,
                label=label,
                observation=Observation.model_validate_json(body) if body else None,
                frame=self._frames / frame if frame else None,
                observation_sent=bool(observation_sent),
                error=error,
            )
            for identity, label, body, frame, observation_sent, error in rows
        ]

    def _update(self, item: Item, changes: str, *values: str) -> None:
        with self._transaction() as db:
            db.execute(f"UPDATE item SET {changes} WHERE identity = ?", (*values, item.identity))

    def _adopt(self, frames: list[Path]) -> None:
        """The frames that waited when a damaged queue.db was deleted. Their headers tell enough."""
        with self._transaction() as db:
            db.executemany(
                "INSERT OR IGNORE INTO item (identity, label, frame) VALUES (?, ?, ?)",
                [(frame.name,) * 3 for frame in frames],
            )

    def _remove_orphans(self) -> None:
        """Delete copies that a crash left behind. A recent one may be another process's."""
        with self._transaction() as db:
            wanted = {name for (name,) in db.execute("SELECT frame FROM item WHERE frame NOT NULL")}
        for path in self._frames.iterdir():
            with suppress(FileNotFoundError):
                if path.name not in wanted and time.time() - path.stat().st_mtime > ORPHAN_AGE_SEC:
                    _discard(path)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        path = self.folder / "queue.db"
        try:
            with closing(sqlite3.connect(path, timeout=BUSY_TIMEOUT_SEC)) as db, db:
                yield db
        except sqlite3.Error as error:
            raise ClientError(f"Cannot use the queue {path}: {error}.") from error


def _discard(frame: Path) -> None:
    """Windows refuses while a virus scanner has the file open; a later start then deletes it."""
    with suppress(OSError):
        frame.unlink()
