// Shipway loads this into every Node process of a `changed_only` analysis. In Stryker's own, it
// narrows what Stryker's configuration selects to the changed lines. Stryker's `--mutate` cannot do
// that: it replaces the configuration, and takes no line range after a name such as `[id].js`.
//
// If Stryker's internals are not as expected, it mutates all that it is configured to, and Shipway
// still counts only the changed lines.
'use strict';

const fs = require('fs');
const path = require('path');
const { pathToFileURL } = require('url');

function isBefore(one, other) {
  return one.line < other.line || (one.line === other.line && one.column < other.column);
}

// Stryker counts lines from 0.
function toRange([first, last]) {
  return {
    start: { line: first - 1, column: 0 },
    end: { line: last - 1, column: Number.MAX_SAFE_INTEGER },
  };
}

// `configured` is true for a whole file, false for none of it, or a list of ranges.
function intersect(configured, changed) {
  if (!Array.isArray(configured)) {
    return configured ? changed : [];
  }
  const overlap = (one, other) => ({
    start: isBefore(one.start, other.start) ? other.start : one.start,
    end: isBefore(one.end, other.end) ? one.end : other.end,
  });
  return configured
    .flatMap((one) => changed.map((other) => overlap(one, other)))
    .filter((range) => !isBefore(range.end, range.start));
}

function narrow(files) {
  const changes = JSON.parse(fs.readFileSync(path.join(__dirname, 'changed-lines.json'), 'utf8'));
  const folder = fs.realpathSync(changes.folder);
  const lines = new Map(Object.entries(changes.lines));
  for (const [name, file] of Object.entries(files)) {
    const changed = lines.get(path.relative(folder, name)) || [];
    const ranges = intersect(file.mutate, changed.map(toRange));
    files[name] = { ...file, mutate: ranges.length > 0 && ranges };
  }
  // With nothing to mutate, some test runners find no test, which Stryker takes for an error.
  if (!Object.values(files).some((file) => file.mutate)) {
    fs.writeFileSync(path.join(__dirname, 'nothing-to-mutate'), 'true');
    process.exit(0);
  }
  return files;
}

async function install() {
  const program = fs.realpathSync(process.argv[1]);
  if (!/\/@stryker-mutator\/core\/bin\/stryker(\.js)?$/.test(program)) {
    return;
  }
  const load = (file) => import(pathToFileURL(path.join(program, '../../dist/src', file)).href);
  // Its modules import each other, and must be loaded in their usual order.
  await load('index.js');
  const { prototype } = (await load('fs/project-reader.js')).ProjectReader;
  const resolve = prototype.resolveFileDescriptions;
  prototype.resolveFileDescriptions = function (...parameters) {
    return narrow(resolve.apply(this, parameters));
  };
}

install().catch(() => {});
