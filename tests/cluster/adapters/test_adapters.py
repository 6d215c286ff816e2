"""Outside programs and libraries, run in this process. The contract for all solvers is in test_comparison.py."""

import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from vrptune.cluster.adapters import library_caveat
from vrptune.experiments.jobs.solver_specs import parse_solver
from vrptune.solver.costing.evaluation import best_departures, evaluate
from vrptune.solver.errors import InputError
from vrptune.solver.problem.instance import Instance
from vrptune.solver.problem.solution import routes_from_plain
from vrptune.solver.running.settings import resolve

LINE = Instance.from_arrays(
    name="secret-name",
    capacity=10,
    coordinates=[[0, 0], [10, 0], [20, 0], [30.5, 0]],
    delivery=[0, 2, 3, 4],
    pickup=[0, 1, 0, 5],
    due=[np.inf, 500, np.inf, 700],
    delivery_time=5,
    pickup_time=5,
)
ANSWER = 'print(\'{"routes": [{"visits": [{"customer": 1}, {"customer": 2}, {"customer": 3}]}]}\')'
SLEEPER = "import subprocess, sys; child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(60)'])\n"


def declare(folder, source, more="", arguments=""):
    (folder / "p.py").write_text(source)
    (folder / "p.toml").write_text(f'program = "p.py"\ncommand = ["{{python}}", "{{program}}", {arguments}]\n{more}')
    return str(folder / "p.toml")


def run(spec, instance=LINE, time_limit=None):
    solver = parse_solver(spec)
    parameters = resolve(solver.snapshot, instance, solver.preset, solver.settings, time_limit=time_limit)
    solver.snapshot.module().prepare()
    outcome = solver.snapshot.module().run(instance.problem(), parameters, 7, time_limit=time_limit)
    end = outcome["restarts"][0]["checkpoints"][0]
    return routes_from_plain(end["routes"]), end


def ends(pid_file):
    deadline = time.monotonic() + 20
    while time.monotonic() < deadline:
        try:
            if psutil.Process(int(pid_file.read_text())).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.02)
    return False


def test_a_program_gets_its_arguments_as_they_are_and_no_name(tmp_path):
    """No shell reads them, and the instance comes on standard input and under a neutral name."""
    seen = tmp_path / "seen"
    source = f"import sys; open({str(seen)!r}, 'w').write(repr(sys.argv[1:]) + '\\n' + sys.stdin.read())\n{ANSWER}"
    more = 'input = "rows"\n[parameters]\nword = {default = "a"}\nfast = {default = false}'
    spec = declare(tmp_path, source, more, '"{word}", "{{{seed}}}", "{time_limit}", "{fast}", "{instance}"')
    routes, _ = run(spec + ",word=$(x); {n} y,fast=True", time_limit=2.0)
    arguments, *rows = seen.read_text().splitlines()
    assert arguments.startswith("['$(x); {n} y', '{7}', '2', 'true', ")
    assert arguments.endswith("/instance.txt']")
    assert rows == [
        "3 10",
        "0 0 0 0 0 1000000000 0",
        "10 0 2 1 0 500 5",
        "20 0 3 0 0 1000000000 5",
        "30.5 0 4 5 0 700 5",
    ]
    assert evaluate(LINE, routes).feasible


def test_vrplib_in_and_routes_out(tmp_path):
    """The vrplib package reads that form as we mean it."""
    vrplib = pytest.importorskip("vrplib")
    seen = tmp_path / "seen"
    source = (
        f"import sys; open({str(seen)!r}, 'w').write(sys.stdin.read()); print('Route #1: 3 1\\nRoute #2: 2\\nCost 1')"
    )
    routes, _ = run(declare(tmp_path, source, 'input = "vrplib"\noutput = "routes"'))
    read = vrplib.read_instance(seen)
    assert (read["backhaul"].tolist(), read["service_time"].tolist()) == ([0, 1, 0, 5], [0, 10, 5, 10])
    assert [route.visits for route in routes] == [((3, 4, 5), (1, 2, 1)), ((2, 3, 0),)]


def test_a_programs_time_is_its_cpu_time(tmp_path):
    """Work counts and sleep does not. A log may surround the answer."""
    source = (
        f"import time\nprint('{{ log')\nwhile time.process_time() < 0.2: pass\ntime.sleep(1)\n{ANSWER}\nprint('bye')"
    )
    assert 0.19 < run(declare(tmp_path, source))[1]["cpu_seconds"] < 1


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise SystemExit('no licence')", "exited with status 1: no licence"),
        ("import os; os.kill(os.getpid(), 9)", r"crashed \(Killed"),
        ("import sys; sys.stdout.buffer.write(b'\\xff hello')", "no JSON object.*hello"),
        ("print('{\"routes\": [{}]}')", "lacks 'visits'"),
        ("print('{\"routes\": [3]}')", "no solution"),
        (ANSWER.replace(": 3", ": 9"), "customer 9 is not one of 1..3"),
        (ANSWER.replace(": 3", ': 3, "delivery": 1.5'), "1.5 is not a whole number"),
    ],
)
def test_failures_have_a_cause(tmp_path, source, cause):
    """Crashes and garbled output."""
    with pytest.raises(RuntimeError, match=cause):
        run(declare(tmp_path, source))


def test_a_hanging_program_is_ended_with_its_children(tmp_path):
    """And the failure says how to allow more time."""
    source = f"{SLEEPER}open({str(tmp_path / 'pid')!r}, 'w').write(str(child.pid)); child.wait()"
    with pytest.raises(RuntimeError, match="still running after 2 s; `timeout`"):
        run(declare(tmp_path, source, "timeout = 2"))
    assert ends(tmp_path / "pid")


def test_children_end_when_the_worker_is_killed(tmp_path):
    """As it is when a job is interrupted."""
    pid = tmp_path / "pid"
    source = (
        f"{SLEEPER}open({str(pid)!r}, 'w').write(str(child.pid)); import os; os.kill(os.getppid(), 9); child.wait()"
    )
    (tmp_path / "p.py").write_text(source)
    worker = "from vrptune.cluster.adapters.child import *; run_child(sys.argv[1:], Path(sys.argv[2]), 60, int)"
    assert subprocess.run([sys.executable, "-c", worker, sys.executable, tmp_path / "p.py"]).returncode == -9
    assert ends(pid)


def test_a_programs_version_is_its_content(tmp_path):
    """Not its place or name; and the stored copy is what runs, executable again."""
    versions = []
    for name, comment in (("a", ""), ("b", ""), ("c", "# edited")):
        (tmp_path / name).write_text(f"#!{sys.executable}\n{ANSWER}{comment}")
        (tmp_path / f"{name}.toml").write_text(f'program = "{name}"\ncommand = ["{{program}}"]')
        solver = parse_solver(str(tmp_path / f"{name}.toml"))
        versions.append(solver.snapshot.version)
        os.remove(tmp_path / name)
    assert versions[0] == versions[1] != versions[2]
    assert solver.snapshot.module().run(LINE.problem(), {}, 0)["restarts"][0]["checkpoints"][0]["routes"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('program = "p.py"\ncommand = "{program} -x"', "key command.*no shell"),
        ('program = "absent"\ncommand = ["{program}"]', "key program.*absent cannot be read"),
        ('program = "p.py"\ncommand = ["{program}", "{sede}"]', "{sede} means nothing"),
        ('program = "p.py"\ncommand = ["python", "p.py"]', "stored copy"),
        ('program = "p.py"\ncommand = ["{program}"]\ninput = "xml"', "key input.*rows"),
        ('program = "p.py"\ncommand = ["{program}"]\nparameters.x.default = 1', "does not pass it"),
        ('program = "p.py"\ncommand = ["{program}", "{x}"]\nparameters.x = {default = 1, low = 2}', "out of range"),
        ("program = ", "is not TOML"),
    ],
)
def test_a_bad_declaration_names_the_file_and_the_key(tmp_path, text, message):
    """Before anything runs."""
    spec = declare(tmp_path, "")
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=f"p.toml.*{message}"):
        parse_solver(spec)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
@pytest.mark.parametrize("library", ["pyvrp", "ortools"])
def test_the_libraries_find_the_plain_optimum_in_any_unit(library, unit):
    """Customer 4 needs a full load of its own, and the load and the windows allow the rest one order only."""
    pytest.importorskip(library)
    instance = Instance.from_arrays(
        capacity=10,
        coordinates=np.array([[0, 0], [10, 0], [10, 10], [0, 10], [0, 11]]) * unit,
        delivery=[0, 0, 3, 4, 13],
        pickup=[0, 9, 0, 0, 0],
        ready=np.array([0, 0, 0, 0, 0]) * unit,
        due=np.array([np.inf, 900, 900, 10.5, 900]) * unit,
        fixed_cost=100 * unit,
        travel_variance=0,
    )
    routes, end = run(library, instance, time_limit=0.15)
    assert evaluate(instance, best_departures(instance, routes)).feasible
    assert [[visit.customer for visit in route.visits] for route in routes] == [[3, 4, 2, 1], [4]]
    assert end["iterations"] > 0


@pytest.mark.parametrize("library", ["pyvrp", "ortools"])
@pytest.mark.parametrize(
    ("options", "closing", "vehicles", "waiting"),
    [
        ({"hard_windows": True}, 200, 1, 60),
        ({"hard_windows": True}, 120, 2, 0),
        ({"hard_windows": True, "max_duration": 100}, 200, 2, 0),
        ({"hard_windows": True, "early_cost": 3}, 200, 2, 0),
        ({"waiting": True, "variance_ratio": 0, "late_cost": 9, "early_cost": 0.5}, 200, 1, 60),
        ({"max_duration": 59.999, "early_cost": 0, "late_cost": 0}, 200, 2, None),
        ({"max_duration": 60, "early_cost": 0, "late_cost": 0}, 200, 1, None),
    ],
)
def test_the_libraries_follow_the_rules_of_timing(library, options, closing, vehicles, waiting):
    """One vehicle drives 60 and waits 60 at least. Where the depot closes at 120, it would return 0.01 too late."""
    pytest.importorskip(library)
    is_tight = closing == 120
    instance = Instance.from_arrays(
        capacity=10,
        coordinates=[[0, 0], [10, 0], [-20, 0]],
        delivery=[0, 1, 1],
        ready=[0, 0, 0 if is_tight else 110],
        due=[closing, 20, 115],
        service_time=[0, 60.01 * is_tight, 0],
    ).with_options(**options)
    routes, _ = run(f"{library},split=false", instance, time_limit=0.1)
    result = evaluate(instance, best_departures(instance, routes))
    assert (result.violations, result.vehicles) == ((), vehicles)
    assert waiting is None or result.earliness == pytest.approx(waiting, abs=1e-3)


@pytest.mark.parametrize(
    ("library", "options", "difference"),
    [
        ("pyvrp", {}, "(no time is random; windows are hard)"),
        ("pyvrp", {"variance_ratio": 0}, "(windows are hard)"),
        ("pyvrp", {"hard_windows": True}, ""),
        ("ortools", {"waiting": True}, "(no time is random)"),
        ("ortools", {"waiting": True, "variance_ratio": 0}, ""),
        ("default", {}, ""),
    ],
)
def test_a_caveat_only_where_a_library_solves_another_problem(library, options, difference):
    if library != "default":
        pytest.importorskip(library)
    caveat = library_caveat(library, parse_solver(library).snapshot, [LINE.with_options(**options)])
    assert difference in caveat if difference else caveat == ""


def test_a_program_is_told_the_rules_or_refused(tmp_path):
    seen = tmp_path / "seen"
    source = f"import sys; open({str(seen)!r}, 'w').write(sys.stdin.read())\n{ANSWER}"
    instance = LINE.with_options(hard_windows=True, max_duration=99)
    run(declare(tmp_path, source), instance)
    assert seen.read_text().endswith('"waiting": true, "hard_windows": true, "max_duration": 99.0}')
    with pytest.raises(InputError, match='"rows" is not told of --max-duration'):
        run(declare(tmp_path, source, 'input = "rows"'), instance)
