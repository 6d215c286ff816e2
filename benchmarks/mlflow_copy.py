"""How fast runs are copied to MLflow, into an empty store and into a large one.

    python benchmarks/mlflow_copy.py WORKSPACE [--stored 100000]

WORKSPACE is only read. Its runs are merged into new workspaces, and copied from there. The large store is filled in
SQL with clones of those runs under other keys, with their tags, parameters and final metrics. The time covers the jobs'
pages and artifacts too, but not MLflow's import.
"""

import argparse
import contextlib
import sqlite3
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

from vrptune import History
from vrptune.experiments.history import merge
from vrptune.experiments.tracking.mirror import Mirror


def copy_rate(workspace: Path, what: str) -> float:
    mirror = Mirror(workspace, SimpleNamespace(tell=lambda *_, **__: None))
    began, cpu_began = time.perf_counter(), time.process_time()
    mirror.catch_up(thoroughly=True)
    mirror.close()
    count, seconds, cpu = History(workspace).count(), time.perf_counter() - began, time.process_time() - cpu_began
    print(f"{count:,} runs into {what}: {count / seconds:.0f} a second, {count / cpu:.0f} a CPU second", flush=True)
    return count / cpu


def enlarge(small: Path, large: Path, count: int) -> None:
    with contextlib.closing(sqlite3.connect(small)) as source, contextlib.closing(sqlite3.connect(large)) as store:
        source.backup(store)
        store.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -500000")
        originals = [run for (run,) in store.execute("SELECT run_uuid FROM tags WHERE key = 'run_key'")]
        store.execute("CREATE TEMP TABLE clones (new TEXT PRIMARY KEY, old TEXT)")
        sources = ([originals[number % len(originals)]] for number in range(count))
        store.executemany("INSERT INTO clones VALUES (lower(hex(randomblob(16))), ?)", sources)
        for table in ("runs", "tags", "params", "latest_metrics", "metrics"):
            names = [column[1] for column in store.execute(f"PRAGMA table_info({table})")]
            columns = ", ".join("new" if name == "run_uuid" else f'"{name}"' for name in names)
            final = "WHERE step = 0" * (table == "metrics")
            rows = f"SELECT {columns} FROM clones CROSS JOIN {table} ON run_uuid = old {final} ORDER BY new"
            store.execute(f"INSERT INTO {table} {rows}")
        store.execute("UPDATE tags SET value = substr(run_uuid, 1, 24) WHERE key IN ('run_key', 'job_id')")
        store.execute("UPDATE experiment_tags SET value = 'other' WHERE key = 'job_id'")
        store.commit()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("--stored", type=int, default=100_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small"), Path(folder, "large")
        for workspace in (small, large):
            merge(workspace, [options.workspace])
        first = copy_rate(small, "an empty store")
        enlarge(small / "mlflow.db", large / "mlflow.db", options.stored)
        second = copy_rate(large, f"a store of {options.stored:,}")
        print(f"The large store takes them {second / first:.2f} times as fast.")


if __name__ == "__main__":
    main()
