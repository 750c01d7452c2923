"""Looking into a data folder's log without SurgeFuse."""

import sqlite3
from contextlib import closing


def rows(folder, query):
    with closing(sqlite3.connect(folder / "log.sqlite")) as db:
        return db.execute(query).fetchall()


def messages(folder, topic="%"):
    return rows(folder, f"SELECT shard, offset, value FROM messages WHERE shard LIKE '{topic}/0' ORDER BY 1, 2")
