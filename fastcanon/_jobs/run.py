"""A job from files to files: everything is checked first, and the output appears last."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from fastcanon._batching.threads import available_threads
from fastcanon._jobs.folders import Staging, output_name, refusal
from fastcanon._jobs.inputs import InputFile, find_inputs, is_hidden, partitions
from fastcanon._jobs.outputs import check_target, output_format, remove_drafts
from fastcanon._jobs.paths import Place, errors_naming, named
from fastcanon._jobs.stream import Planner, Task
from fastcanon._jobs.summary import Summary, extend
from fastcanon._tables.metadata import recorded
from fastcanon._tables.plan import Plan, free_name
from fastcanon._tables.sources import Reading


@dataclass
class Run:
    planner: Planner
    reading: Reading
    settings: dict[str, Any]  # all that shapes the output
    threads: int | None
    overwrite: bool
    resume: bool
    format: str | None
    client: Any
    progress: Callable[[int, int], None] | None

    def __call__(self, source: Place, target: Place) -> Summary:
        if source.exists():
            _keep_apart(source, target)
        in_folder = source.is_folder()
        if not in_folder and source.exists():
            check_target(target, self.overwrite)
            kind = output_format(target, self.format)
        files, others = find_inputs(source, self.reading)
        plans = []
        for file in files:
            if file.place.is_local:  # a link may lead anywhere
                _keep_apart(Place.of(file.place.path), target)
            with errors_naming(file.place):
                plans.append(self.planner(file.schema, file.reading))
        summary = Summary(notices=[f"{name} is not named as a table, and was passed over" for name in others])
        renamed = [{**plan.kept, **_clashing_partitions(file, plan)} for file, plan in zip(files, plans, strict=True)]
        for old, new in dict.fromkeys(pair for names in renamed for pair in names.items() if pair[0] != pair[1]):
            summary.notices.append(f"the result needs the name {old!r}, so the input's column is now {new!r}")

        if in_folder:
            parts = self._folder(files, plans, target)
        else:
            parts = self._perform([Task(self.planner, files[0], target, kind)])
            remove_drafts(target)
        for part in parts:
            extend(summary, part)
        return summary

    def _folder(self, files: list[InputFile], plans: list[Plan], target: Place) -> list[Summary]:
        outputs: dict[str, tuple[InputFile, str]] = {}
        for file, plan in zip(files, plans, strict=True):
            kind = self.format or ("arrow" if file.format in ("arrow", "stream") else "parquet")
            name = output_name(file, kind, _clashing_partitions(file, plan))
            if name in outputs:
                raise named(
                    ValueError(
                        f"{file.place.name}: its output would be that of {outputs[name][0].relative} too: rename one"
                    )
                )
            outputs[name] = file, kind

        def tasks(folder: Place) -> list[Task]:
            return [
                Task(self.planner, file, folder.child(name), kind, in_folder=True)
                for name, (file, kind) in outputs.items()
            ]

        staging = Staging(target, files, {**self.settings, "format": self.format})
        with staging.alone():
            resuming = staging.is_started() and self.resume
            if self.resume and not resuming and not self.overwrite and target.is_folder() and target.files():
                _check_finished(tasks(target), plans, target)
                return self._perform(tasks(target))
            may_replace = (resuming and staging.check_unchanged()) or self.overwrite
            staging.check_replaceable(may_replace)
            if not resuming:
                # An object store shows the first parts before the last, so there a resumed job meets its own.
                staging.start(may_replace or not target.is_local)
            summaries = self._perform(tasks(staging.parts))
            staging.check_replaceable(may_replace)  # the target may have changed meanwhile
            staging.commit()
        return summaries

    def _perform(self, tasks: Sequence[Task]) -> list[Summary]:
        total, done, lock, stopped = (sum(task.file.rows for task in tasks), 0, threading.Lock(), threading.Event())

        def advance(rows: int) -> None:
            nonlocal done
            if stopped.is_set():
                raise CancelledError
            with lock:
                done += rows
                if self.progress:
                    self.progress(done, total)

        advance(0)
        if self.client is not None:
            from fastcanon._jobs import cluster

            if tasks[0].in_folder:
                return cluster.run_on(self.client, tasks, self.threads or 1, advance)
            return cluster.run_one_file(self.client, tasks[0], self.threads or 1, advance)
        threads = self.threads or available_threads()
        if (abreast := min(threads, len(tasks))) == 1:
            return [task(threads, advance) for task in tasks]
        pool = ThreadPoolExecutor(abreast)
        try:
            return list(pool.map(lambda task: task(threads // abreast, advance), tasks))
        except Exception:
            stopped.set()
            pool.shutdown(cancel_futures=True)  # nothing may still be writing when the caller tries again
            raise
        finally:
            stopped.set()
            pool.shutdown(wait=False, cancel_futures=True)


def _keep_apart(source: Place, target: Place) -> None:
    if source.holds(target) or target.holds(source):
        problem = f"the output would replace or lie within the input {source.name}"
        raise named(ValueError(f"{target.name}: {problem}: name another place"))


def _changed_at(place: Place) -> int:
    """Copying can keep a file's time of modification, but not that of its last change."""
    return max(place.info().mtime_ns, os.stat(place.path).st_ctime_ns if place.is_local else 0)


def _clashing_partitions(file: InputFile, plan: Plan) -> dict[str, str]:
    """A partition is a column too, and gives way to the result like any other."""
    keys = partitions(file.relative)
    return {key: free_name(key, {*keys, *plan.schema.names}) for key in keys if plan.needs(key)}


def _check_finished(tasks: list[Task], plans: list[Plan], target: Place) -> None:
    """Refuse to resume over a folder unless this very job made it, from these inputs."""
    present = {info.path for name, info in target.files().items() if not is_hidden(name)}
    if present != {task.target.path for task in tasks}:
        raise refusal(target, "its files are not those of the input", finished=True)
    for task, plan in zip(tasks, plans, strict=True):
        output = InputFile(task.target, Reading({}))
        if recorded(output.schema) != recorded(plan.schema) or output.schema.names != plan.schema.names:
            raise refusal(target, "it was made with other options", finished=True)
        if output.rows != task.file.rows or _changed_at(task.file.place) > task.target.info().mtime_ns:
            raise refusal(target, f"the input {task.file.relative} has changed since", finished=True)
