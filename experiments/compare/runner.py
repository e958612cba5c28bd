"""Running a comparison, or what is left of it."""

from collections.abc import Callable
from contextlib import nullcontext
from numbers import Integral
from pathlib import Path

from parkwatt.experiments.compare import folder as archive
from parkwatt.experiments.compare.cluster import cluster_workers
from parkwatt.experiments.compare.comparison import Comparison, samples_of, tabulate
from parkwatt.experiments.compare.design import Run
from parkwatt.experiments.compare.experiment import Experiment
from parkwatt.experiments.compare.job import Record, Workers
from parkwatt.experiments.compare.own_classes import OwnClasses
from parkwatt.experiments.compare.processes import local_workers
from parkwatt.experiments.compare.search import next_values
from parkwatt.experiments.compare.variants import Prepared, prepare
from parkwatt.inputs.errors import InputError
from parkwatt.sim.saving.swap import locked


class Runner:
    """Making one checks everything and writes nothing.

    Results go to `out`, else to a folder of their own under `parent`, else nowhere.
    """

    def __init__(
        self,
        experiment: Experiment,
        own: OwnClasses | None = None,
        *,
        replications: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        out: str | Path | None = None,
        parent: Path | None = None,
    ) -> None:
        _check_options(replications, workers, scheduler)
        self._workers, self._scheduler = workers and int(workers), scheduler
        if replications:
            experiment = experiment.model_copy(update={"replications": int(replications)})
        self._experiment, self._own, self._prepared = experiment, own or OwnClasses(), Prepared()
        self.design = prepare(experiment, self._own, self._prepared)
        folder = out if out is not None else parent and archive.default_folder(self.design, parent)
        self.folder = None if folder is None else Path(folder)
        self._records: dict[Run, Record] = {}
        self._replications_given = replications is not None
        if self.folder:
            self._resume(self.folder)

    @property
    def left(self) -> list[Run]:
        """The runs without a result: those not done yet, and those that failed."""
        return [run for run in self.design.runs if "summary" not in self._records.get(run, ())]

    def run(
        self,
        progress: Callable[[], None] = lambda: None,
        tell: Callable[[list[float]], None] = lambda values: None,
    ) -> Comparison:
        """Do what is left, saving each run as it ends. A search goes on until it has its answer.

        `progress` is called after each run, and `tell` with the values that a search tries next.
        """
        folder, remote = self.folder, self._scheduler if self.left else None
        workers = cluster_workers(remote) if remote else local_workers(self._workers)
        with workers as do, locked(folder) if folder else nullcontext():
            if folder:
                # Another command may have used the folder since it was checked.
                self._resume(folder)
            self._finish(do, progress)
            while self.design.search and (
                values := next_values(samples_of(self.design, self._records))
            ):
                tell(values)
                self._try(values)
                self._finish(do, progress)
            comparison = tabulate(self.design, self._records, folder)
            if folder:
                archive.save_tables(folder, comparison)
        return comparison

    def _finish(self, do: Workers, progress: Callable[[], None]) -> None:
        if folder := self.folder:
            archive.save_design(folder, self.design, self._prepared.case_texts)
        seeds, by_variant = self.design.seeds(), self._prepared.jobs
        jobs = {run: by_variant[run[1] - 1]._replace(seed=seeds[run[0]]) for run in self.left}
        for run, record in do(jobs):
            if folder:
                archive.save_record(folder, run, record)
            self._records[run] = record
            progress()

    def _try(self, values: list[float]) -> None:
        """Add variants to a search."""
        experiment = self._experiment.trying([*self.design.tried, *values])
        design = prepare(experiment, self._own, self._prepared)
        self.design = design.model_copy(update={"replications": self.design.replications})

    def _resume(self, folder: Path) -> None:
        """Take over the runs that the folder holds, if they are this experiment's."""
        if self.design.search and (folder / archive.DESIGN_FILE).exists():
            saved, known = archive.read_design(folder), len(self.design.variants)
            if saved.search and saved.keys == self.design.keys:
                self._try(saved.tried[known:])
        archive.check(folder, self.design)
        self._records = archive.read_records(folder)
        held = max((run[0] for run in self._records), default=0)
        if held > self.design.replications:
            if self._replications_given:
                raise InputError(
                    f"{folder} holds runs of {held} replications, and its tables would lose some. "
                    f"Ask for {held} or more, or choose another folder."
                )
            self.design = self.design.model_copy(update={"replications": held})


def _check_options(replications: object, workers: object, scheduler: object) -> None:
    for name, value in (("replications", replications), ("workers", workers)):
        whole = isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1
        if value is not None and not whole:
            raise InputError(f"{name} is {value!r}. Give a whole number from 1 up.")
    if scheduler is None:
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler is {scheduler!r}. Give an address, like tcp://127.0.0.1:8786.")
    if workers is not None:
        raise InputError(
            "workers counts local processes, and a scheduler has its own. Give only one of them."
        )
