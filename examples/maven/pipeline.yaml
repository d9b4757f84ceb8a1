name: Greeter
pipelines:
  greeter:
    release: {}
    stages:
      - name: build
        steps:
          - run: >-
              mvn -B verify deploy:deploy
              -DaltDeploymentRepository=staging::default::file:staging
              -DaltReleaseDeploymentRepository=staging::default::file:staging
              -DaltSnapshotDeploymentRepository=staging::default::file:staging
          - sign: staging
        artifacts: [staging]
        reports: ["**/surefire-reports/*.xml"]
      - name: analyze
        fetch: [staging]
        steps:
          - name: run the staged jars
            run: |
              jars=$(find staging -name '*.jar' | tr '\n' :)
              test "$(java -cp "$jars" org.example.greeter.cli.Main)" = "Hello, world!"
          # With JUnit tests and the pitest-maven plugin, add:
          # - mutation-analysis:
          #     tool: pit
          #     min_score: 80

  greeter-publish:
    trigger: manual
    upstream: [greeter/analyze]
    stages:
      - name: pre-check
        steps: [release-notes-check]
      - name: upload
        fetch: [staging]
        steps:
          - upload:
              kind: maven
              from: staging
              url: {env: REPO_URL}
              username: deployer
              password: {secret: REPO_PASSWORD}
      - name: push
        steps: [git-push]
