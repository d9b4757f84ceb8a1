name: Demo
pipelines:
  app:
    release: {}
    stages:
      - name: build
        steps:
          - run: |
              folder=staging/org/demo/app/$SHIPWAY_VERSION
              mkdir -p $folder
              cat VERSION > $folder/app-$SHIPWAY_VERSION.jar
              env | grep -o '^SHIPWAY_[A-Z_]*' | sort > variables.txt
              cp samples/* .
              echo "built $SHIPWAY_VERSION"
          - sign: staging
        artifacts: [staging, variables.txt]
        reports: [junit.xml, lcov.info]
      - name: analyze
        steps:
          - mutation-analysis: {run: cp samples/mutations.xml ., reports: [mutations.xml], max_drop: 1}

  publish:
    trigger: manual
    upstream: [app/analyze]
    stages:
      - name: upload
        fetch: [staging]
        steps:
          - release-notes-check
          - run: echo "prepare $SHIPWAY_VERSION" >> $ROOT/commands
          - upload: {kind: maven, from: staging, url: {env: REPO_URL}}
          - run: echo "announce $SHIPWAY_VERSION" >> $ROOT/commands
      - name: push
        steps: [git-push]

  deploy:
    trigger: manual
    upstream: [app/build]
    params: {TARGET: {choices: [test, prod]}}
    stages:
      - name: prepare
        steps:
          - run: echo "prepare $TARGET for $SHIPWAY_VERSION" >> $ROOT/commands
      - name: roll-out
        approval: manual
        steps:
          - run: echo "deploy $SHIPWAY_VERSION to $TARGET" >> $ROOT/commands

  migrate:
    trigger: manual
    upstream: [app/build]
    stages:
      - name: migrate
        steps:
          - run: echo "back up for $SHIPWAY_VERSION" >> $ROOT/commands
          - run: if test -e $ROOT/crash; then kill -9 $(cat $ROOT/crash); fi

  audit:
    trigger: manual
    upstream: [app/build]
    stages:
      - name: audit
        secrets: [AUDIT_TOKEN]
        steps:
          - run: test "$AUDIT_TOKEN" = "stored-$(echo by-the-release)"
