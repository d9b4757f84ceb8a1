"""How time and memory grow at ten times the size."""

import json
import os
import sqlite3
import subprocess
from collections.abc import Callable, Iterator

from machine import RELEASE, Machine, one_job
from timing import Contender, Row, medians, shown, within

TABLES = ["runs", "candidates", "lineage", "stages", "jobs", "artifacts", "journal"]


def fill_store(project: Machine, count: int) -> None:
    """Releases one build, and copies its rows and its promotion's until the store has `count` runs."""
    project.sh("shipway run && shipway promote 1 && git pull -q")
    with sqlite3.connect(project.folder / ".git/shipway/history.db") as store:
        store.row_factory = sqlite3.Row
        ids = [row["id"] for row in store.execute("SELECT id FROM runs")]
        originals = {table: json.dumps([dict(row) for row in store.execute(f"SELECT * FROM {table}")]) for table in TABLES}
        commit = project.sh("git rev-parse HEAD~2")
        for number in range(2, count // 2 + 1):
            fresh = {old: os.urandom(len(old) // 2).hex() for old in ids}
            own = {"sequence": None, "number": number, "version": f"0.9.{number}", "rank": f"{0:020}.{9:020}.{number:020}", "identity": os.urandom(32).hex()}
            for table, text in originals.items():
                for old, new in fresh.items():
                    text = text.replace(old, new)
                for row in json.loads(text.replace(commit, os.urandom(20).hex()) if table == "lineage" else text):
                    store.execute(f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", [own.get(key, value) for key, value in row.items()])
    store.close()


def commits(machine: Machine) -> Iterator[Row]:
    small, large = medians(15, *(machine.project(f"app-{count}", RELEASE, count, 400).shipping() for count in [1300, 13_000]))
    yield within("`run` then `promote` at 13,000 commits", large, "at 1,300", small, 1.5)


def runs(machine: Machine) -> Iterator[Row]:
    contenders = []
    for count in [10_000, 100_000]:
        project = machine.project(f"app-{count}", RELEASE, 1300, 400)
        fill_store(project, count)
        project.sh("git push -q origin :v1.0.1 && git tag -d v1.0.1")
        contenders.append(project.shipping())
    small, large = medians(15, *contenders)
    yield within("`run` then `promote` with 100,000 stored runs", large, "with 10,000", small, 1.5)


def tenfold(noun: str, count: int, project: Callable[[int], Machine]) -> Iterator[Row]:
    projects = [project(count), project(count * 10)]
    small, large = medians(5, *(one.building() for one in projects))
    yield within(f"`run` with {count * 10:,} {noun}", large, f"with {count:,}", small, 10)
    small, large = (one.peak_megabytes("shipway run") for one in projects)
    yield Row("Its memory", f"{large:.0f} MB", f"{small:.0f} MB", f"{large / small:.2f} times as much", "within 10 times", large <= 10 * small)


def files(machine: Machine) -> Iterator[Row]:
    return tenfold("files", 2000, lambda count: machine.project(f"app-{count}", RELEASE, files=count))


def modules(machine: Machine) -> Iterator[Row]:
    def project(count: int) -> Machine:
        name = lambda artifact: f"<groupId>g</groupId><artifactId>{artifact}</artifactId><version>1.0-SNAPSHOT</version>"
        poms = {"pom.xml": f"<project>{name('root')}<modules>{''.join(f'<module>m{index}</module>' for index in range(count))}</modules></project>"}
        for index in range(count):
            uses = "".join(f"<dependency>{name(f'm{other}')}</dependency>" for other in range(max(0, index - 5), index))
            poms[f"m{index}/pom.xml"] = f"<project><parent>{name('root')}</parent><artifactId>m{index}</artifactId><dependencies>{uses}</dependencies></project>"
        return machine.project(f"app-{count}", RELEASE.replace('"true"', "'! grep -q SNAPSHOT m*/pom.xml'"), more=poms)

    return tenfold("Maven modules", 100, project)


def jobs(machine: Machine) -> Iterator[Row]:
    return tenfold("jobs", 100, lambda count: machine.project(f"app-{count}", one_job(f"matrix: {{N: {list(range(count))}}}, steps: [{{run: 'true'}}]")))


def reports(machine: Machine) -> Iterator[Row]:
    def pit(count: int) -> str:
        one = (
            "<mutation detected='true' status='KILLED'><sourceFile>C{0}.java</sourceFile><mutatedClass>org.C{0}</mutatedClass><mutatedMethod>m</mutatedMethod>"
            "<lineNumber>{1}</lineNumber><mutator>Negate</mutator><killingTest>org.T{0}.t</killingTest><description>negated conditional</description></mutation>"
        )
        return f"<mutations>{''.join(one.format(*divmod(number, 100)) for number in range(count))}</mutations>"

    def stryker(count: int) -> str:
        place = lambda line: {"start": {"line": line + 1, "column": 1}, "end": {"line": line + 1, "column": 5}}
        mutants = lambda file: [{"id": f"{file}-{line}", "mutatorName": "Boolean", "replacement": "false", "status": "Killed", "killedBy": ["1"], "location": place(line)} for line in range(100)]
        files = {f"src/{file}.js": {"language": "javascript", "source": "true\n" * 100, "mutants": mutants(file)} for file in range(count // 100)}
        return json.dumps({"schemaVersion": "1", "thresholds": {"high": 80, "low": 60}, "files": files})

    def cargo(count: int) -> str:
        span = lambda line: {"start": {"line": line + 1, "column": 1}, "end": {"line": line + 1, "column": 5}}
        mutant = lambda file, line: {"package": "a", "file": f"src/{file}.rs", "function": {"function_name": "f"}, "span": span(line), "replacement": "()", "genre": "FnValue"}
        outcomes = [{"scenario": {"Mutant": mutant(*divmod(number, 100))}, "summary": "CaughtMutant", "phase_results": []} for number in range(count)]
        return json.dumps({"outcomes": outcomes, "total_mutants": count, "caught": count, "missed": 0, "timeout": 0, "unviable": 0, "end_time": "2026-01-01T00:00:00Z"})

    def reading(name: str, count: int) -> Contender:
        totals: list[int] = []
        return Contender(lambda: totals.append(machine.json(f"report {name}-{count}")["mutation"]["total"]), lambda: totals.pop() == count)

    for name, make in [("PIT", pit), ("Stryker", stryker), ("cargo-mutants", cargo)]:
        for count in [20_000, 200_000]:
            machine.write(f"{name}-{count}", make(count))
        small, large = medians(5, reading(name, 20_000), reading(name, 200_000))
        yield within(f"`report` of 200,000 mutants from {name}", large, "of 20,000", small, 12)
        peak = machine.peak_megabytes(f"shipway report {name}-200000")
        yield Row("Its memory", f"{peak:.0f} MB", "", "", "under 200 MB", peak < 200)


def notes_growth(machine: Machine) -> Iterator[Row]:
    def notes(pending: str, rest: str = "") -> str:
        return f"# Changelog\n\n## [Unreleased]\n\n{pending}\n{rest}"

    def lines(count: int, line: str) -> str:
        return "".join(line.format(number) + "\n" for number in range(count))

    def compared(work: str, count: int, noun: str, prepared: Callable[[int], tuple[Machine, str, str]]) -> Iterator[Row]:
        """`prepared` gives a folder, Shipway's arguments, and a text that the output must have."""
        contenders, peaks = [], []
        for size in [count, count * 10]:
            place, arguments, expected = prepared(size)
            script = f"shipway {arguments} >~/said 2>&1 || true"
            contenders.append(Contender(lambda place=place, script=script: place.sh(script), lambda expected=expected: expected in machine.read("said")))
            peaks.append(place.peak_megabytes(f"sh -c '{script}'"))
        small, large = medians(5, *contenders)
        yield within(f"{work} with {count * 10:,} {noun}", large, f"with {count:,}", small, 15)
        small, large = peaks
        yield Row("Its memory", f"{large:.0f} MB", f"{small:.0f} MB", f"{large / small:.2f} times as much", "within 15 times", large <= 15 * small)

    def checking(name: str, text: str, expected: str) -> tuple[Machine, str, str]:
        machine.write(name, text)
        return machine, f"notes check {name}", expected

    def merging(name: str, built: str, branch: str) -> tuple[Machine, str, str]:
        project = machine.project(name, RELEASE, more={"VERSION": "1.0\n", "CHANGELOG.md": built})
        project.run("shipway", "run")
        project.write("CHANGELOG.md", branch)
        project.sh("git commit -qam 'Change the notes' && git push -q && shipway promote 1 --dry-run")
        return project, "promote 1 --dry-run", "v1.0.1"

    def history(count: int) -> str:
        return lines(count, "## [0.{0}.0]\n\n- Fix [#{0}]\n") + lines(count, "[0.{0}.0]: https://example.org/tag/v0.{0}.0\n[#{0}]: https://example.org/{0}")

    fixes = lambda count: lines(count, "- Fix teh crash number {} in the parser")
    linked = lambda count: lines(count, "- Follow up [#{}]")
    merges: dict[str, Callable[[int], tuple[str, str]]] = {
        "replaced entries": lambda count: (notes(fixes(count)), notes(lines(count, "- Document option {} of uploads"))),
        "entries corrected under another release": lambda count: (notes(fixes(count)), notes("- TBD\n", "## [1.0.0]\n\n" + fixes(count).replace("teh", "the"))),
        "releases and links": lambda count: (notes(linked(count), history(count)), notes(linked(count) + "- Later\n", history(count))),
    }
    yield from compared("`notes check`", 5000, "placeholders", lambda count: checking(f"tbd-{count}", notes("- TBD\n" * count), f":{count + 4}:"))
    yield from compared("`notes check`, refusing,", 10_000, "nested lists", lambda count: checking(f"deep-{count}", notes("- " * count + "Deep"), "limit"))
    for index, (noun, texts) in enumerate(merges.items()):
        yield from compared("`promote --dry-run`", 1000, noun, lambda count: merging(f"app-{index}-{count}", *texts(count)))


def limits(machine: Machine) -> Iterator[Row]:
    aliases = "x-0: &a0 [x]\n" + "".join(f"x-{level}: &a{level} [{', '.join([f'*a{level - 1}'] * 9)}]\n" for level in range(1, 30))
    matrix = one_job(f"matrix: {json.dumps({name: list(range(100)) for name in 'ABCDE'})}, steps: [{{run: x}}]")
    codes: list[int] = []
    refusing = lambda text: Contender(
        lambda: codes.append(subprocess.run(["shipway", "validate"], cwd=machine.folder, env=machine.env, capture_output=True).returncode),
        lambda: codes.pop() == 2,
        lambda: machine.write("pipeline.yaml", text),
    )
    slowest = max(medians(3, *map(refusing, ["#" * 10**8, "[" * 500_000, aliases, matrix])))
    yield Row("Refuse a definition past a limit: size, nesting, aliases, matrix", shown(slowest), "", "the slowest of the four", "within 1 s", slowest < 1)
