%YAML 1.2
---
x-base: &base {timeout: 30m, retries: 2, cache: [target], runs_on: linux}
pipelines:
  a:
    release: {version: 1.10, tag: "r/{version}", stamp: [{file: v.h, regex: '"(.*)"'}], sign: false}
    source: [{paths: ['!docs/**', 'src/{a,b}/*'], dir: app}]
    schedule: "0 3 * * MON#2"
    keep: {runs: 2, age: 90d, size: 10GB}
    params: {T: {default: a, choices: [a, !!str b]}}
    stages:
      - name: s
        <<: *base
        matrix: {A: [1, "\u00e9"], ? B : [x]}
        steps:
          - run: >-
              a
              b
          - mutation-analysis: {tool: cargo-mutants, shards: 2, min_score: 80.5}
  b:
    upstream: a/s
    trigger: continuous
    stages: [{name: u, fetch: [{from: a/s, path: 'd/*', to: w/}], steps: [{upload: {kind: npm, from: w, url: {env: U}}}, git-push]}]
