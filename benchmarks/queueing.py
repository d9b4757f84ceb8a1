"""Measures what a server spends on work that only waits: queued jobs, and runs that wait for their turn."""

import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from machine import Machine, await_port, eventually, free_port, one_job
from serving import Server
from timing import Contender, Row, medians, shown

MAX_MEGABYTES = 100
MAX_THREADS = 50
MAX_CPU_PERCENT = 1
WAITING_RUNS = 50
# The kernel counts CPU time in ticks of 10 ms, so 1% of this period is 30 ticks.
CPU_PERIOD_SECONDS = 30
WORKERS = 2
# The job runs until the server, which is its parent, is stopped.
ENDLESS_STEP = "steps: [{run: 'tail --pid=$PPID -f /dev/null'}]"


def queued_jobs(machine: Machine) -> Iterator[Row]:
    for for_agents in [True, False]:
        yield from measure_queue(machine, runs=10, jobs=1000, for_agents=for_agents)
        yield from measure_queue(machine, runs=100, jobs=100, for_agents=for_agents)


def waiting_runs(machine: Machine) -> Iterator[Row]:
    """One run holds the only turn. Its job is queued for an agent, so the job itself uses no CPU."""
    definition = one_job(ENDLESS_STEP, "trigger: manual\n    concurrency: 1")
    nats = Nats(machine, "waiting")
    server = Server(machine.project("waiting", definition), nats.option)
    numbers = start_runs(server, 1 + WAITING_RUNS)
    eventually(lambda: nats.messages() == 1)

    cpu_before = cpu_seconds(server)
    start = time.monotonic()
    time.sleep(CPU_PERIOD_SECONDS)
    percent = 100 * (cpu_seconds(server) - cpu_before) / (time.monotonic() - start)

    require_running(server, numbers)
    require("jobs queued by runs that had their turn", nats.messages(), 1)
    yield Row(
        work=f"{WAITING_RUNS} runs waiting for their turn: the server's CPU use",
        ours=f"{percent:.2f}% of a core",
        beside="",
        result=f"over {CPU_PERIOD_SECONDS} s",
        target=f"under {MAX_CPU_PERCENT}%",
        is_met=percent < MAX_CPU_PERCENT,
    )


def measure_queue(machine: Machine, runs: int, jobs: int, for_agents: bool) -> Iterator[Row]:
    """Queues the jobs either for agents, of which there are none, or for the server's own busy workers."""
    machine.stop_daemons()
    name = f"{'agents' if for_agents else 'workers'}-{runs}"
    definition = one_job(f"matrix: {{N: {list(range(jobs))}}}, {ENDLESS_STEP}", "trigger: manual")
    project = machine.project(name, definition)
    total = runs * jobs
    if for_agents:
        nats = Nats(machine, name)
        server = Server(project, nats.option)
        numbers = start_runs(server, runs)
        eventually(lambda: nats.messages() == total)
        running = 0
    else:
        server = Server(project, f"--jobs {WORKERS}")
        numbers = start_runs(server, runs)
        running = WORKERS
    eventually(lambda: have_started(server, numbers))
    wait_until_idle(server)
    megabytes = server.megabytes("VmRSS")
    threads = thread_count(server)

    statuses = job_statuses(server, numbers)
    require("running jobs", statuses.count("running"), running)
    require("pending jobs", statuses.count("pending"), total - running)
    queue = "agents" if for_agents else "the server's workers"
    yield Row(
        work=f"{total:,} jobs queued for {queue}, in {runs} runs",
        ours=f"{megabytes:.0f} MB, {threads} threads",
        beside="",
        result="",
        target=f"under {MAX_MEGABYTES} MB and {MAX_THREADS} threads",
        is_met=megabytes < MAX_MEGABYTES and threads < MAX_THREADS,
    )
    if for_agents:
        require("jobs in the server's queue", len(get_json(server, "/api/v1/agents")["queued"]), total)
        yield measure_pages(server, numbers[0])


def measure_pages(server: Server, number: int) -> Row:
    expected_texts = {
        "/": "cannot start",
        "/agents": "no agent is connected",
        f"/runs/app/{number}": "no agent is connected",
        "/metrics": "shipway_queue_depth",
        "/api/v1/agents": "waited_seconds",
    }
    times = medians(5, *(page(server, path, text) for path, text in expected_texts.items()))
    each = ", ".join(f"`{path}` {shown(seconds)}" for path, seconds in zip(expected_texts, times, strict=True))
    return Row(work="That server's slowest response", ours=shown(max(times)), beside="", result=each)


def page(server: Server, path: str, expected_text: str) -> Contender:
    answers: list[str] = []
    return Contender(lambda: answers.append(server.ask(path)), lambda: expected_text in answers.pop())


class Nats:
    """A NATS server with its monitoring port open."""

    def __init__(self, machine: Machine, name: str) -> None:
        port = free_port()
        self.machine = machine
        self.monitoring_port = free_port()
        self.option = f"--nats nats://127.0.0.1:{port}"
        ports = f"--addr 127.0.0.1 --port {port} --http_port {self.monitoring_port}"
        machine.start(f"nats-server --jetstream {ports} --store_dir nats-{name} 2>/dev/null")
        await_port(port)
        await_port(self.monitoring_port)

    def messages(self) -> int:
        report = self.machine.run("curl", "--silent", "--fail", f"http://127.0.0.1:{self.monitoring_port}/jsz")
        return int(json.loads(report)["messages"])


def start_runs(server: Server, count: int) -> list[int]:
    return [json.loads(server.ask("/api/v1/pipelines/app/runs", "POST"))["number"] for _ in range(count)]


def get_json(server: Server, path: str) -> Any:
    return json.loads(server.ask(path))


def first_stage(server: Server, number: int) -> Any:
    return get_json(server, f"/api/v1/runs/app/{number}")["stages"][0]


def have_started(server: Server, numbers: list[int]) -> bool:
    return all(first_stage(server, number)["status"] == "running" for number in numbers)


def job_statuses(server: Server, numbers: list[int]) -> list[str]:
    return [job["status"] for number in numbers for job in first_stage(server, number)["jobs"]]


def require_running(server: Server, numbers: list[int]) -> None:
    statuses = [get_json(server, f"/api/v1/runs/app/{number}")["status"] for number in numbers]
    require("runs in progress", statuses.count("running"), len(numbers))


def require(what: str, found: int, expected: int) -> None:
    if found != expected:
        raise RuntimeError(f"there are {found} {what}, not {expected}")


def wait_until_idle(server: Server) -> None:
    """Waits, for at most a minute, until the server uses less than a tenth of a core."""
    for _ in range(60):
        before = cpu_seconds(server)
        time.sleep(1)
        if cpu_seconds(server) - before < 0.1:
            return


def thread_count(server: Server) -> int:
    return len(os.listdir(f"/proc/{server.process.pid}/task"))


def cpu_seconds(server: Server) -> float:
    """The user and system time of the server, and of its children that have ended."""
    fields_after_name = Path(f"/proc/{server.process.pid}/stat").read_text().rsplit(")", 1)[1].split()
    return sum(int(ticks) for ticks in fields_after_name[11:15]) / os.sysconf("SC_CLK_TCK")
