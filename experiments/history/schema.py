"""The history's tables. Format 2 only adds tables and columns to format 1, so migrating rewrites little."""

import sqlite3

FORMAT = 2

_FORMAT_1 = {
    "jobs": """(id TEXT PRIMARY KEY, identity TEXT NOT NULL, repetition INTEGER NOT NULL, kind TEXT NOT NULL,
        definition TEXT NOT NULL, result TEXT, state TEXT NOT NULL, command TEXT NOT NULL, software TEXT NOT NULL,
        created REAL NOT NULL, updated REAL NOT NULL)""",
    "job_tags": "(job TEXT, tag TEXT, PRIMARY KEY (job, tag)) WITHOUT ROWID",
    "job_runs": "(job TEXT, run TEXT, PRIMARY KEY (job, run)) WITHOUT ROWID",
    "instances": "(key TEXT PRIMARY KEY, content BLOB NOT NULL)",
    "solver_files": "(version TEXT, path TEXT, content BLOB NOT NULL, PRIMARY KEY (version, path))",
    "parameter_sets": "(id INTEGER PRIMARY KEY, content TEXT NOT NULL UNIQUE)",
    "machines": "(id INTEGER PRIMARY KEY, content TEXT NOT NULL UNIQUE)",
    "solutions": "(id INTEGER PRIMARY KEY, content BLOB NOT NULL)",
    # Ids only grow, and a run that replaces another gets a new one, so the copy to MLflow can follow this table.
    "runs": """(id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, job TEXT NOT NULL,
        instance TEXT NOT NULL, instance_key TEXT NOT NULL, instance_class TEXT NOT NULL, n INTEGER NOT NULL,
        seed INTEGER NOT NULL, solver_version TEXT NOT NULL, preset TEXT NOT NULL, time_limit REAL,
        parameters INTEGER NOT NULL, metrics TEXT NOT NULL, error TEXT, derived INTEGER NOT NULL,
        machine INTEGER NOT NULL, created REAL NOT NULL, cost REAL, solution INTEGER, retried INTEGER NOT NULL)""",
    "checkpoints": """(family TEXT, i_ils INTEGER, restart INTEGER, iterations INTEGER NOT NULL, claimed_cost REAL,
        setup_seconds REAL NOT NULL, cpu_seconds REAL NOT NULL, wall_seconds REAL NOT NULL, solution INTEGER,
        machine INTEGER NOT NULL, PRIMARY KEY (family, i_ils, restart))""",
}

_NEW_TABLES = {
    "job_names": "(job TEXT PRIMARY KEY, name TEXT NOT NULL, given REAL NOT NULL) WITHOUT ROWID",
    # The families of which a job has made restarts that are not yet part of a run. Deleting another job spares them.
    "job_families": "(job TEXT, family TEXT, PRIMARY KEY (job, family)) WITHOUT ROWID",
    "trials": "(job TEXT, trial TEXT, settings TEXT NOT NULL, relative_cost REAL, PRIMARY KEY (job, trial))",
    "trial_runs": "(job TEXT, run TEXT, trial TEXT, PRIMARY KEY (job, run, trial)) WITHOUT ROWID",
    "curves": "(run TEXT PRIMARY KEY, content BLOB NOT NULL)",
    # Each MLflow store learns of a deletion from here, whenever it is next reached.
    "deleted_jobs": "(job TEXT PRIMARY KEY, deleted REAL NOT NULL) WITHOUT ROWID",
}

# `merged` is 1 in a row that came from another workspace. `result_runs` counts the runs behind a job's result.
# Format 1 has a row for each checkpoint, and for each solution. Format 2 has one of each for a whole restart: `steps`
# holds all its checkpoints, and its row of solutions has a line for each.
_NEW_COLUMNS = {
    "jobs": {"origin": "TEXT", "result_runs": "INTEGER", "merged": "INTEGER"},
    "runs": {"solution_line": "INTEGER", "merged": "INTEGER"},
    "instances": {"merged": "INTEGER"},
    "checkpoints": {"steps": "BLOB", "merged": "INTEGER"},
}

JOB_TABLES = ("job_tags", "job_names", "job_runs", "job_families", "trials", "trial_runs")  # each has a column `job`

COUNT_RESULT_RUNS = "UPDATE jobs SET result_runs = (SELECT count(*) FROM job_runs WHERE job = jobs.id)"


def format_of(database: sqlite3.Connection) -> int:
    """0 for a new file."""
    return database.execute("PRAGMA user_version").fetchone()[0]


def upgrade(database: sqlite3.Connection) -> None:
    """Make the tables, or migrate older ones. It is one transaction, so a kill or a full disk leaves the old format."""
    with database:
        database.execute("BEGIN IMMEDIATE")
        if (found := format_of(database)) >= FORMAT:
            return
        for table, columns in (_NEW_TABLES if found else _FORMAT_1 | _NEW_TABLES).items():
            database.execute(f"CREATE TABLE {table} {columns}")
        for table, added in _NEW_COLUMNS.items():
            for column, kind in added.items():
                database.execute(f"ALTER TABLE {table} ADD COLUMN {column} {kind}")
        database.execute(f"{COUNT_RESULT_RUNS} WHERE result IS NOT NULL")
        database.execute(f"PRAGMA user_version = {FORMAT}")


def view_as_current(database: sqlite3.Connection) -> None:
    """Let this connection read format 1 as format 2, through temporary tables that leave the file as it is."""
    database.execute("PRAGMA temp_store = MEMORY")
    for table, columns in _NEW_TABLES.items():
        database.execute(f"CREATE TEMP TABLE {table} {columns}")
    for table, added in _NEW_COLUMNS.items():
        empty = ", ".join(f"NULL AS {column}" for column in added)
        database.execute(f"CREATE TEMP VIEW {table} AS SELECT *, {empty} FROM main.{table}")
