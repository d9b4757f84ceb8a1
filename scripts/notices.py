"""Prints the licences of the crates that are linked into the binary, each text once."""

import json
import re
import subprocess
from collections import defaultdict
from pathlib import Path

NOTICE = re.compile(r"(licen[cs]e|copying|notice|copyright)", re.IGNORECASE)


def cargo(*arguments: str) -> str:
    return subprocess.run(["cargo", *arguments, "--locked"], check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> None:
    tree = cargo("tree", "--package", "shipway", "--edges", "normal,no-proc-macro", "--prefix", "none")
    linked = {" ".join(line.split()[:2]) for line in tree.splitlines()}
    host = subprocess.run(["rustc", "--print", "host-tuple"], check=True, stdout=subprocess.PIPE, text=True).stdout.strip()
    users: dict[str, list[str]] = defaultdict(list)
    print("The shipway binary contains these libraries. Their licences' texts follow the list.\n")
    for crate in json.loads(cargo("metadata", "--format-version", "1", "--filter-platform", host))["packages"]:
        name, folder = f"{crate['name']} v{crate['version']}", Path(crate["manifest_path"]).parent
        if name in linked and crate["source"]:
            print(f"{name}: {crate['license'] or 'see below'}; {crate['repository'] or 'no repository is named'}")
            # A C library that a crate bundles has its licence one folder down.
            for file in sorted([*folder.glob("*"), *folder.glob("*/*")]):
                if file.is_file() and NOTICE.match(file.name) and file.suffix != ".rs":
                    users[file.read_text(errors="replace").strip()].append(name)
    for text, names in users.items():
        print(f"\n{'=' * 79}\n{', '.join(sorted(set(names)))}\n\n{text}")


main()
