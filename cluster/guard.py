"""Run a solver in a forked process, so that a crash, a hang or a leak ends that run alone, with its cause known.

The fork inherits the compiled search and the instances, so it costs milliseconds.
"""

import contextlib
import ctypes
import faulthandler
import gc
import mmap
import os
import signal
import sys
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, Pipe
from typing import Any, NoReturn

import psutil

_TICK = 0.25
_FROM_OUTSIDE = (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGINT)
_CRASHES = (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGILL)
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

SignOfLife = Callable[..., None]


class SolverFault(Exception):
    """The solver's own doing: another try would end the same way."""


class Killed(Exception):
    """A signal from outside, as when a node is pre-empted: another try may succeed."""


def guarded(work: Callable[[SignOfLife], Iterator[Any]], patience: float) -> Iterator[Any]:
    """Yield what `work` yields in a fork. It must yield, or call its argument, every `patience` seconds."""
    reader, writer = Pipe(duplex=False)
    with reader, mmap.mmap(-1, 1) as pulse:
        if (pid := os.fork()) == 0:
            _be_the_child(work, writer, pulse)
        writer.close()
        child, silence = psutil.Process(pid), 0.0
        try:
            while True:
                if reader.poll(_TICK):
                    try:
                        result = reader.recv()
                    except (EOFError, OSError):
                        raise _fate(pid) from None
                    if result is None:
                        return
                    silence = 0.0
                    yield result
                    continue
                # Ticks are counted, not the clock, so that a suspended machine does not look like a hang.
                silence, pulse[0] = 0.0 if pulse[0] else silence + _TICK, 0
                if child.status() == psutil.STATUS_ZOMBIE and not reader.poll():  # its children hold the pipe open
                    raise _fate(pid)
                if silence > patience:
                    raise SolverFault(f"the solver hung: no progress for {patience:g} s (VRPTUNE_HANG_SECONDS)")
                _check_memory(child)
        finally:
            for end in (os.killpg, os.kill):
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    end(pid, signal.SIGKILL)
            with contextlib.suppress(ChildProcessError):
                os.waitpid(pid, 0)


def _be_the_child(work: Callable[[SignOfLife], Iterator[Any]], writer: Connection, pulse: mmap.mmap) -> NoReturn:
    def sign_of_life(*_: object) -> None:
        pulse[0] = 1

    try:
        gc.freeze()  # a collection would copy every inherited page, on the solver's clock
        os.setpgid(0, 0)
        if _prctl:
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        faulthandler.disable()
        for number in (*_CRASHES, *_FROM_OUTSIDE[1:]):  # Ray's handlers need threads that a fork does not have
            signal.signal(number, signal.SIG_DFL)
        for result in work(sign_of_life):
            writer.send(result)
        writer.send(None)
    finally:
        os._exit(1)


def _fate(pid: int) -> Exception:
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    if status >= 0:
        return SolverFault(f"the solver exited with status {status}")
    if -status in _FROM_OUTSIDE:
        return Killed(f"the solver was ended by {signal.Signals(-status).name}, perhaps for want of memory")
    return SolverFault(f"the solver crashed ({signal.strsignal(-status)})")


def _check_memory(child: psutil.Process) -> None:
    """Without a set limit, a run may take more than its CPU's share for as long as the machine can spare it."""
    if chosen := os.environ.get("VRPTUNE_MEMORY_GB"):
        limit, reason = float(chosen) * 1e9, f"VRPTUNE_MEMORY_GB allows {chosen}"
    elif (memory := psutil.virtual_memory()).available < 0.1 * memory.total:
        limit, reason = 0.8 * memory.total / (os.cpu_count() or 1), "the machine had little left"
    else:
        return
    with contextlib.suppress(psutil.Error):
        used = sum(process.memory_info().rss for process in (child, *child.children(recursive=True)))
        if used > limit:
            raise SolverFault(f"the solver took {used / 1e9:.1f} GB of memory, and {reason}")
