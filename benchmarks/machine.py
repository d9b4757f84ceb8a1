"""A sealed home with a signing key, and the repositories that the benchmarks work on."""

import json
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from timing import Contender

NOTES = "# Changelog\n\n## [Unreleased]\n\n- A change\n"
RELEASE = """pipelines:
  app:
    release: {}
    stages: [{name: build, steps: [{run: "true"}]}]
  publish:
    trigger: manual
    upstream: app/build
    stages: [{name: push, steps: [release-notes-check, git-push]}]
"""


@dataclass(frozen=True)
class Machine:
    folder: Path
    env: dict[str, str]
    daemons: list[subprocess.Popen[bytes]] = field(default_factory=list)

    @staticmethod
    @contextmanager
    def sealed() -> Iterator["Machine"]:
        with tempfile.TemporaryDirectory() as home:
            machine = Machine(Path(home), {"HOME": home, "PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"})
            machine.write(".gitconfig", "[user]\nname = Maintainer\nemail = maintainer@example.org\n[init]\ndefaultBranch = main\n[gc]\nauto = 0\n")
            machine.sh("shipway key generate && mkdir -m 700 .gnupg && gpg -q --batch --import .local/share/shipway/signing-key.asc")
            try:
                yield machine
            finally:
                machine.stop_daemons()
                machine.sh("gpgconf --kill all")

    def at(self, path: str) -> "Machine":
        (self.folder / path).mkdir(parents=True, exist_ok=True)
        return replace(self, folder=(self.folder / path).resolve())

    def with_env(self, **more: str) -> "Machine":
        return replace(self, env=self.env | more)

    def write(self, path: str, content: str | bytes) -> None:
        (self.folder / path).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / path).write_bytes(content.encode() if isinstance(content, str) else content)

    def read(self, path: str) -> str:
        return (self.folder / path).read_text()

    def run(self, *arguments: str, given: bytes = b"") -> str:
        done = subprocess.run(arguments, cwd=self.folder, env=self.env, input=given, capture_output=True)
        if done.returncode:
            raise RuntimeError(f"{arguments} failed:\n{(done.stdout + done.stderr)[-2000:].decode(errors='replace')}")
        return done.stdout.decode(errors="replace").strip()

    def sh(self, script: str) -> str:
        return self.run("sh", "-ec", script)

    def json(self, arguments: str) -> Any:
        return json.loads(self.sh(f"shipway {arguments} --json"))

    def peak_megabytes(self, command: str) -> float:
        return int(self.sh(f"/usr/bin/time -f %M -o ~/peak {command} >/dev/null && cat ~/peak")) / 1024

    def start(self, script: str) -> subprocess.Popen[bytes]:
        self.daemons.append(subprocess.Popen(["sh", "-ec", f"exec {script}"], cwd=self.folder, env=self.env, stdout=subprocess.DEVNULL))
        return self.daemons[-1]

    def stop_daemons(self) -> None:
        while self.daemons:
            self.daemons[-1].kill()
            self.daemons.pop().wait()

    def project(self, name: str, definition: str, commits: int = 1, files: int = 1, more: dict[str, str] | None = None) -> "Machine":
        """A clone of a bare remote beside it. Each commit after the first changes one file."""
        self.sh(f"git init -q --bare {name}.git")
        first = {f"src/{index // 20}/{index}.txt": os.urandom(1000).hex() for index in range(files)}
        first |= {"pipeline.yaml": definition, "CHANGELOG.md": NOTES} | (more or {"VERSION": "1.0\n"})
        stream = []
        for number in range(commits):
            changed = first if number == 0 else {f"src/{number % files // 20}/{number % files}.txt": os.urandom(1000).hex()}
            stream.append(f"commit refs/heads/main\ncommitter Maintainer <maintainer@example.org> {1_700_000_000 + number} +0000\ndata 8\nA change\n")
            stream += [f"M 644 inline {path}\ndata {len(text.encode())}\n{text}\n" for path, text in changed.items()]
        self.run("git", "-C", f"{name}.git", "fast-import", "--quiet", given="".join(stream).encode())
        self.sh(f"git clone -q {name}.git {name}")
        return self.at(name)

    def push_a_change(self) -> None:
        """Takes in the last release, and pushes a commit with an entry in the notes."""
        self.sh("git pull -q --tags")
        head, rest = self.read("CHANGELOG.md").replace("- TBD\n", "").split("## [Unreleased]\n", 1)
        self.write("CHANGELOG.md", f"{head}## [Unreleased]\n\n- Change {os.urandom(4).hex()}\n{rest}")
        self.sh("git commit -qam 'A change' && git push -q")

    def releasing(self, work: Callable[[], object]) -> Contender:
        """The work must put a new tag on the remote, well signed, whose notes name its version."""
        known: set[str] = set()

        def check() -> bool:
            (tag,) = set(self.sh("git -C $PWD.git tag").split()) - known
            known.add(tag)
            return tag.lstrip("v") in self.sh(f"cd $PWD.git; git verify-tag {tag} && git merge-base --is-ancestor {tag} main && git show {tag}:CHANGELOG.md")

        return Contender(work, check, self.push_a_change)

    def shipping(self) -> Contender:
        return self.releasing(lambda: (self.run("shipway", "run"), self.run("shipway", "promote", "latest")))

    def building(self, check: Callable[[], bool] = lambda: True) -> Contender:
        """`run` exits with 0 only if every job has passed."""
        return Contender(lambda: self.run("shipway", "run"), check)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def eventually(holds: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 600
    while not holds():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.02)


def await_port(port: int) -> None:
    def is_open() -> bool:
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    eventually(is_open)


def one_job(job: str, pipeline: str = "") -> str:
    return f"pipelines:\n  app:\n    {pipeline}\n    stages: [{{name: build, {job}}}]\n"
