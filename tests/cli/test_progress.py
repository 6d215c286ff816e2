"""The lines that a batch job's log gets."""

import re
import time

from vrptune.cli.terminal.progress import TerminalWatcher


def test_a_log_gets_a_line_a_minute_even_while_no_run_finishes(monkeypatch, capsys):
    clock = [0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    watcher = TerminalWatcher()
    for second in range(140):
        clock[0] = second
        watcher.workers(0 if second < 20 else 1000)
        if second in (30, 60):
            watcher.progress(second // 30, 10, f"{second} runs")
    lines = capsys.readouterr().err.splitlines()
    assert all(re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d ", line) for line in lines)
    assert [line[20:].strip() for line in lines] == [
        "0%  waiting for workers",
        *["20%  60 runs, 1,000 workers, about 4 min left"] * 2,
    ]
