# yaml-language-server: $schema=docs/pipeline.schema.json
name: Shipway
pipelines:
  shipway:
    release: {}
    keep: {runs: 20}
    stages:
      - name: build
        cache: [target]
        timeout: 90m
        steps:
          - run: scripts/test
          - name: package
            run: |
              scripts/package "dist/shipway/$SHIPWAY_VERSION"
              mkdir unpacked && tar -xf dist/shipway/*/*.tar.gz -C unpacked --strip-components 1
              test "$(unpacked/bin/shipway --version)" = "shipway $SHIPWAY_VERSION"
          - sign: dist
        artifacts: [dist]
      - name: analyze
        cache: [target]
        steps:
          - mutation-analysis:
              tool: cargo-mutants
              run: scripts/mutants
              changed_only: true
              min_score: 80

  shipway-publish:
    trigger: manual
    upstream: [shipway/analyze]
    stages:
      - name: pre-check
        steps: [release-notes-check]
      - name: upload
        fetch: [dist]
        steps:
          # Any folder, or any server that takes HTTP PUT.
          - upload: {kind: maven, from: dist, url: {env: REPO_URL}}
      - name: push
        steps: [git-push]
