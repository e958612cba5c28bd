"""Runs on this computer, each in a worker process.

The standard library's pools would run a user's script again in every worker, and would fail all
open runs when one worker crashes. So workers are plain child processes.
"""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from parkwatt.experiments.compare.design import Run
from parkwatt.experiments.compare.job import Job, Record, Workers, failure, perform

_THREAD_LIMITS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "RAYON_NUM_THREADS"),
)
_Process = subprocess.Popen[bytes]


@contextmanager
def local_workers(count: int | None) -> Iterator[Workers]:
    """That many processes, else one for each core. None outlives the block."""
    count = count or _cores()
    idle: list[_Process] = []

    def do(jobs: Mapping[Run, Job]) -> Iterator[tuple[Run, Record]]:
        waiting = deque(jobs)
        busy: dict[Future[Record], tuple[Run, _Process]] = {}
        while waiting or busy:
            while waiting and len(busy) < count:
                run = waiting.popleft()
                process = idle.pop() if idle else started.enter_context(_worker())
                busy[threads.submit(_ask, process, jobs[run])] = run, process
            run, process = busy.pop(answer := next(as_completed(busy)))
            if process.poll() is None:
                idle.append(process)
            yield run, answer.result()

    with ThreadPoolExecutor(count) as threads, ExitStack() as started:
        yield do


def _cores() -> int:
    """A batch system or a container may allow fewer than the computer has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _worker() -> Iterator[_Process]:
    search_path = os.pathsep.join(str(Path(each).absolute()) for each in sys.path)
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "parkwatt.experiments.compare.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": search_path},
        # Ctrl-C is for the parent alone, or it would be recorded as a crash.
        start_new_session=True,
    )
    try:
        yield process
    finally:
        process.kill()
        with suppress(OSError):
            process.__exit__(None, None, None)


def _ask(process: _Process, job: Job) -> Record:
    assert process.stdin
    assert process.stdout
    try:
        pickle.dump(pickle.dumps(partial(perform, *job)), process.stdin)
        process.stdin.flush()
        record: Record = pickle.load(process.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        with suppress(OSError, subprocess.TimeoutExpired):
            # A process that is already going down should give its own exit code.
            process.communicate(timeout=5)
        process.kill()
        how = f"signal {-code}" if (code := process.wait()) < 0 else f"exit code {code}"
        return failure(f"the worker process died ({how}); if memory ran out, use fewer workers")
    return record
