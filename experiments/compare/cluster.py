"""Runs on an existing Dask cluster."""

import asyncio
import logging
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any

from parkwatt.experiments.compare.design import Run
from parkwatt.experiments.compare.job import Job, Record, Workers, failure, perform
from parkwatt.inputs.errors import InputError

CONNECT_S = 10.0


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """The workers of the scheduler at an address. The cluster is left as it was found."""
    try:
        from distributed import Client
        from distributed.utils import silence_logging_cmgr
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is not installed. Install parkwatt with its `cluster` "
            "extra, or run: pip install distributed"
        ) from None
    try:
        # On a thread, since a notebook's own has an event loop already.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, _greet(address)).result()
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except Exception as error:
        reason = str(error) or "timed out"
        raise InputError(
            f"No Dask scheduler answers at {address} ({reason}). Start one with `dask scheduler`, "
            "and give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        _check_installed(client, address)
        yield partial(_do, client, address)
    finally:
        # Dask logs tracebacks when it gives up on a lost scheduler.
        with silence_logging_cmgr(logging.CRITICAL):
            client.close()


async def _greet(address: str) -> None:
    """A client would hang on a malformed address, and on a port that accepts but stays silent."""
    from distributed import Security
    from distributed.comm import connect

    security = Security().get_connection_args("client")
    line = await asyncio.wait_for(connect(address, **security), CONNECT_S)
    await line.close()


def _check_installed(client: Any, address: str) -> None:
    wanted = version("parkwatt")
    found = client.run(version, "parkwatt", on_error="return")
    if not found:
        logging.getLogger("parkwatt").warning("%s has no workers yet. Waiting for one.", address)
    # A worker that is lost just now answers with an error of its connection.
    for place, answer in found.items():
        if isinstance(answer, ImportError | str) and answer != wanted:
            has = f"parkwatt {answer}" if isinstance(answer, str) else "no parkwatt"
            raise InputError(
                f"The Dask worker at {place} has {has}. Install parkwatt {wanted} on the scheduler "
                "and on every worker."
            )


def _do(client: Any, address: str, jobs: Mapping[Run, Job]) -> Iterator[tuple[Run, Record]]:
    from distributed import KilledWorker, as_completed

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # Each pickle is sent once. Scattered data would die with its worker; a task is done again.
        pickles = {each for job in jobs.values() for each in job[1:]}
        sent = {each: client.submit(bytes, each, pure=False) for each in pickles}

    def submit(run: Run) -> Any:
        seed, parts = jobs[run].seed, [sent[each] for each in jobs[run][1:]]
        # Unless told otherwise, Dask would answer a repeated call with the earlier result.
        return client.submit(perform, seed, *parts, pure=False, priority=-run[0])

    def outcome(future: Any) -> Record:
        try:
            record: Record = future.result()
        except CancelledError:
            raise InputError(
                f"The Dask scheduler at {address} was lost, or it cancelled the runs. Once it is "
                "back, the same command resumes."
            ) from None
        except KilledWorker:
            return failure("its Dask workers died, each time that it was tried")
        except Exception as error:
            return failure(f"{type(error).__name__}: {error}")
        return record

    runs, suspects = {submit(run): run for run in jobs}, []
    for future in as_completed(runs, loop=client.loop):
        run = runs.pop(future)
        if future.status == "error" and isinstance(future.exception(), KilledWorker):
            suspects.append(run)
        else:
            yield run, outcome(future)
    # Dask blames every run that waited on a dying worker. Alone, only the guilty one fails.
    for run in suspects:
        yield run, outcome(submit(run))
