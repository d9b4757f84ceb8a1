name: Leap years
pipelines:
  leap:
    release: {}
    stages:
      - name: build
        cache: [target]
        steps:
          - run: cargo test --locked
          - name: package
            run: |
              cargo package --locked --allow-dirty
              folder=staging/org/example/leap-years/$SHIPWAY_VERSION
              mkdir -p "$folder"
              cp "target/package/leap-years-$SHIPWAY_VERSION.crate" "$folder"
          - sign: staging
        artifacts: [staging]
      - name: analyze
        steps:
          - mutation-analysis:
              tool: cargo-mutants
              min_score: 80

  leap-publish:
    trigger: manual
    upstream: [leap/analyze]
    stages:
      - name: pre-check
        steps: [release-notes-check]
      - name: upload
        fetch: [staging]
        steps:
          # Any Maven repository can hold a crate. For a Cargo registry, use `kind: cargo`.
          - upload: {kind: maven, from: staging, url: {env: REPO_URL}}
      - name: push
        steps: [git-push]
