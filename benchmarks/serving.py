"""The server, and its agents."""

import http.client
import json
import re
import time
from collections.abc import Iterator
from pathlib import Path

from growth import fill_store
from machine import RELEASE, Machine, await_port, eventually, free_port, one_job
from timing import Contender, Row, faster, medians, shown, within


class Server:
    def __init__(self, project: Machine, options: str = "") -> None:
        self.port, self.token = free_port(), project.sh("shipway token create bench --role admin")
        self.url = f"http://127.0.0.1:{self.port}"
        self.process = project.start(f"shipway serve --listen 127.0.0.1:{self.port} {options}")
        await_port(self.port)

    def ask(self, path: str, method: str = "GET") -> str:
        connection = http.client.HTTPConnection("127.0.0.1", self.port)
        connection.request(method, path, headers={"Authorization": f"Bearer {self.token}"})
        return connection.getresponse().read().decode()

    def showing(self, path: str, runs: int) -> Contender:
        pages: list[str] = []
        return Contender(lambda: pages.append(self.ask(path)), lambda: pages.pop().count("data-run=") == runs)

    def megabytes(self, field: str) -> float:
        return int(Path(f"/proc/{self.process.pid}/status").read_text().split(f"{field}:")[1].split()[0]) / 1024

    def metric(self, name: str) -> float:
        return float(re.findall(rf"^shipway_{name} (.*)", self.ask("/metrics"), re.MULTILINE)[0])

    def run_to_the_end(self, jobs: int) -> float:
        """Gives the seconds that the run took."""
        number = json.loads(self.ask("/api/v1/pipelines/app/runs", "POST"))["number"]
        start = time.perf_counter()
        while self.ask("/api/v1/runs?status=running&pipeline=app").strip() != "[]":
            time.sleep(0.05 + jobs / 2000)
        took = time.perf_counter() - start
        statuses = [job["status"] for job in json.loads(self.ask(f"/api/v1/runs/app/{number}"))["stages"][0]["jobs"]]
        if statuses != ["passed"] * jobs:
            raise RuntimeError(f"{jobs - statuses.count('passed')} jobs did not pass")
        return took


def server(machine: Machine) -> Iterator[Row]:
    servers = []
    for count in [10_000, 100_000]:
        project = machine.project(f"app-{count}", RELEASE, 1300, 400)
        fill_store(project, count)
        project.push_a_change()
        servers.append(Server(project, "--poll 1s"))
        eventually(lambda: json.loads(servers[-1].ask("/api/v1/runs?limit=1"))[0]["pipeline"] == "app")
    for name, path, runs in [("The overview", "/", 10), ("A history page", "/history?page=3", 50)]:
        small, large = medians(101, *(one.showing(path, runs) for one in servers))
        yield within(f"{name} with 100,000 stored runs", large, "with 10,000", small, 1.5)
    time.sleep(12)
    idle = servers[-1].megabytes("VmRSS")
    yield Row("That server's memory, idle after a build and those pages", f"{idle:.0f} MB", "", "", "under 30 MB", idle < 30)


def farm(machine: Machine, name: str, agents: int, jobs: int, command: str) -> Server:
    machine.stop_daemons()
    port = free_port()
    machine.start(f"nats-server --jetstream --addr 127.0.0.1 --port {port} --store_dir nats-{name} 2>/dev/null")
    await_port(port)
    project = machine.project(name, one_job(f"matrix: {{N: {list(range(jobs))}}}, steps: [{{run: '{command}'}}]", "trigger: manual"))
    nats = f"--nats nats://127.0.0.1:{port}"
    server, token = Server(project, nats), project.sh("shipway token create agents --role agent")
    for number in range(agents):
        machine.with_env(SHIPWAY_TOKEN=token, SHIPWAY_HOME=f"{name}-agent-{number}").start(f"shipway agent --server {server.url} {nats} --jobs 1")
    eventually(lambda: server.metric("agents") == agents)
    return server


def agents(machine: Machine) -> Iterator[Row]:
    one, eight = (farm(machine, f"on-{count}", count, 64, "sleep 2").run_to_the_end(64) for count in [1, 8])
    yield faster("64 jobs of two seconds on eight agents", eight, "on one", one, 7)
    server = farm(machine, "idle", 20, 1, "true")
    for _ in range(20):
        server.run_to_the_end(1)
    yield Row("Dispatch to an idle agent, mean of 20", shown(server.metric("dispatch_seconds_sum") / server.metric("dispatch_seconds_count")), "", "")
    server = farm(machine, "many", 20, 1000, "true")
    took = server.run_to_the_end(1000)
    waited = server.metric("dispatch_seconds_sum") / server.metric("dispatch_seconds_count")
    result = f"{1000 / took:.0f} jobs a second; mean wait in the queue {shown(waited)}; server's peak {server.megabytes('VmHWM'):.0f} MB"
    yield Row("1,000 trivial jobs on 20 agents", shown(took), "", result, "all complete", True)
