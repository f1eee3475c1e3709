"""The one way in which repeated fits are spread over workers."""

import multiprocessing
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]  # what is being done, how many are done, and of how many

_WORTH_WORKERS = 3.0  # seconds of work left, below which starting processes costs more than it saves
_worker_state: dict[str, Any] = {}


def _silent(label: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True)
class Executor:
    workers: int | None = None  # None: every core, if the job turns out long enough
    progress: Progress = _silent

    def map(
        self, task: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], label: str, key: str = ""
    ) -> list[Result]:
        """`task(shared, item)` for each item, in order.

        A worker is sent `shared` once. A result must depend on its item alone, not on what ran before it.
        A `key` names all else that the results depend on, so that a job that was stopped can be taken up again.
        Items and results must then be plain data: numbers, text, None, arrays, and lists, tuples and dicts of them.
        """
        results = []
        self.progress(label, 0, len(items))
        for result in self._results(task, shared, items):
            results.append(result)
            self.progress(label, len(results), len(items))
        return results

    def _results(
        self, task: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
    ) -> Iterator[Result]:
        workers, done, each = min(self.workers or _cores(), len(items)), 0, 0.0
        while done < len(items) and (
            workers == 1 or (self.workers is None and (done < 2 or each * (len(items) - done) < _WORTH_WORKERS))
        ):
            began = time.perf_counter()
            yield task(shared, items[done])
            each, done = time.perf_counter() - began, done + 1
        if done < len(items):
            context = multiprocessing.get_context("spawn")
            with ProcessPoolExecutor(workers, context, _receive, (task, shared)) as pool:
                yield from pool.map(_run, items[done:], chunksize=max(1, len(items) // (50 * workers)))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _receive(task: Callable[[Any, Any], Any], shared: Any) -> None:
    _worker_state.update(task=task, shared=shared)


def _run(item: Any) -> Any:
    return _worker_state["task"](_worker_state["shared"], item)
