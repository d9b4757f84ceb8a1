format_version: 10
pipelines:
  build:
    group: greeter
    materials:
      code:
        type: configrepo
    stages:
      - package:
          jobs:
            tarball:
              timeout: 10
              resources: [linux]
              artifacts:
                - build: {source: out/*.tar, destination: packages}
                - build: {source: out/site}
              tabs:
                About: site/index.html
              tasks:
                - exec: {command: scripts/build.sh}

  publish:
    group: greeter
    lock_behavior: unlockWhenFinished
    parameters:
      CHANNEL: stable
    materials:
      code:
        type: configrepo
      built:
        pipeline: build
        stage: package
    stages:
      - upload:
          approval: manual
          tasks:
            - fetch: {pipeline: build, stage: package, job: tarball, source: packages, destination: incoming}
            - exec:
                command: scripts/publish.sh
                arguments: ["#{CHANNEL}"]
