"""Runs the benchmarks that the arguments name, or all, and prints their rows as Markdown."""

import sys
from collections.abc import Callable, Iterator

import growth
import peers
import queueing
import serving
from machine import Machine
from timing import Row

BENCHMARKS: dict[str, Callable[[Machine], Iterator[Row]]] = {
    benchmark.__name__: benchmark
    for benchmark in [
        peers.release,
        peers.steps,
        peers.upload,
        peers.sign,
        peers.log,
        peers.artifacts,
        peers.disk,
        peers.notes,
        growth.commits,
        growth.runs,
        growth.files,
        growth.modules,
        growth.jobs,
        growth.reports,
        growth.notes_growth,
        growth.limits,
        serving.server,
        serving.agents,
        queueing.queued_jobs,
        queueing.waiting_runs,
    ]
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"error: there is no benchmark {', '.join(unknown)}; use any of: {', '.join(BENCHMARKS)}")
    print("| Work | Shipway | Beside | Result | Target | Met |\n|---|---|---|---|---|---|")
    for name in names or BENCHMARKS:
        with Machine.sealed() as machine:
            for row in BENCHMARKS[name](machine):
                met = {True: "yes", False: "**no**", None: ""}[row.is_met]
                print(f"| {row.work} | {row.ours} | {row.beside} | {row.result} | {row.target} | {met} |", flush=True)


main(sys.argv[1:])
