//! The commands that `init` writes and the examples show upload nothing, and others get a warning.

use super::init_and_run;
use crate::support::{Sandbox, servers};

const JAR: &str = "staging/org/example/greeter/greeter-cli/0.1.1/greeter-cli-0.1.1.jar";
const UNSAFE: &str = "mvn -B deploy -DaltDeploymentRepository=staging::default::file:staging";

/// The Maven example, with a live release repository in `settings.xml` and `.mvn/maven.config`.
fn maven_project() -> Sandbox {
    let sandbox = servers::with_maven(&Sandbox::example("maven"));
    let live = live_repository(&sandbox);
    let profile = format!(
        "<profiles><profile><id>live</id><properties>{live}</properties></profile></profiles>\
         <activeProfiles><activeProfile>live</activeProfile></activeProfiles></settings>"
    );
    sandbox
        .at("home")
        .replace(".m2/settings.xml", "</settings>", &profile);
    sandbox.sh(
        "mkdir .mvn && echo -DaltReleaseDeploymentRepository=live::$REPO_URL > .mvn/maven.config",
    );
    sandbox
}

fn live_repository(sandbox: &Sandbox) -> String {
    let url = sandbox.sh("echo $REPO_URL");
    format!("<altReleaseDeploymentRepository>live::{url}</altReleaseDeploymentRepository>")
}

fn configure_deploy_plugin(sandbox: &Sandbox, content: &str) {
    let version = "<version>3.0.0</version>";
    sandbox.replace("parent/pom.xml", version, &format!("{version}{content}"));
}

/// An execution of the deploy plugin that uploads to the live repository in `phase`.
fn upload_in(sandbox: &Sandbox, phase: &str) -> String {
    format!(
        "<executions><execution><id>mirror</id><phase>{phase}</phase><goals><goal>deploy</goal></goals>\
         <configuration>{}</configuration></execution></executions>",
        live_repository(sandbox)
    )
}

fn add_profile(sandbox: &Sandbox, plugin: &str) {
    let profile = format!(
        "<profiles><profile><id>release</id><build><plugins><plugin>{plugin}</plugin></plugins></build>\
         </profile></profiles></project>"
    );
    sandbox.replace("core/pom.xml", "</project>", &profile);
}

fn without_definition(sandbox: &Sandbox) -> &Sandbox {
    sandbox.sh("rm -r pipeline.yaml RELEASE-NOTES.md ~/.local");
    sandbox
}

fn build_running(command: &str) -> String {
    format!(
        "pipelines:\n  app:\n    release: {{}}\n    stages:\n      - name: build\n        steps:\n          - run: {command}\n"
    )
}

#[test]
fn the_maven_example_ignores_a_release_repository_in_the_settings() {
    let sandbox = maven_project();
    sandbox
        .commit()
        .shipway("run")
        .passes()
        .never_says("can publish");
    sandbox.assert_nothing_is_public();
}

#[test]
fn inits_maven_command_runs_nothing_that_is_bound_to_deploy() {
    let sandbox = maven_project();
    configure_deploy_plugin(&sandbox, &upload_in(&sandbox, "deploy"));
    let out = init_and_run(without_definition(&sandbox));
    sandbox.assert_nothing_is_public();
    assert!(out.dir.join(JAR).exists());
}

fn project_whose_pom_names_the_live_repository() -> Sandbox {
    let sandbox = maven_project();
    let repository = live_repository(&sandbox);
    configure_deploy_plugin(
        &sandbox,
        &format!("<configuration>{repository}</configuration>"),
    );
    sandbox
}

#[test]
fn init_avoids_a_deploy_plugin_that_is_configured_with_a_repository() {
    let sandbox = project_whose_pom_names_the_live_repository();
    let out = init_and_run(without_definition(&sandbox));
    sandbox.assert_nothing_is_public();
    assert!(out.dir.join(JAR).exists());
    assert_eq!(out.sh("ls staging/org"), "example");
}

#[test]
fn a_staging_command_that_a_pom_overrides_is_refused() {
    let sandbox = project_whose_pom_names_the_live_repository();
    sandbox
        .shipway("validate")
        .passes()
        .says("maven-deploy-plugin (parent/pom.xml:");
    sandbox
        .commit()
        .shipway("run")
        .exits(1)
        .says("Maven would upload this build");
    sandbox.assert_nothing_is_public();
}

#[test]
fn init_names_a_plugin_that_takes_over_deploy() {
    for plugin in [
        "central-publishing-maven-plugin",
        "nexus-staging-maven-plugin",
    ] {
        let sandbox = Sandbox::example("maven");
        add_profile(
            &sandbox,
            &format!("<artifactId>{plugin}</artifactId><extensions>true</extensions>"),
        );
        without_definition(&sandbox)
            .shipway("init")
            .passes()
            .says(&format!("{plugin} (core/pom.xml:"))
            .says("profile release) takes over the `deploy` phase");
        sandbox.shipway("validate").passes().never_says("warning");
    }
}

#[test]
fn init_turns_off_a_profile_that_uploads_during_the_build() {
    let sandbox = maven_project();
    add_profile(
        &sandbox,
        &format!(
            "<artifactId>maven-deploy-plugin</artifactId>{}",
            upload_in(&sandbox, "verify")
        ),
    );
    sandbox.replace(
        "core/pom.xml",
        "</id>",
        "</id><activation><jdk>[1,)</jdk></activation>",
    );
    init_and_run(without_definition(&sandbox));
    sandbox.assert_nothing_is_public();
}

#[test]
fn init_stops_a_build_that_always_uploads() {
    let sandbox = maven_project();
    configure_deploy_plugin(&sandbox, &upload_in(&sandbox, "package"));
    without_definition(&sandbox)
        .shipway("init")
        .passes()
        .says("uploads during the build");
    sandbox.commit().shipway("run").exits(1);
    sandbox.assert_nothing_is_public();
}

#[test]
fn an_unsafe_maven_command_gets_a_warning_before_it_runs() {
    let sandbox = Sandbox::new(&build_running(&format!("./{UNSAFE}")));
    sandbox
        .write("mvn", "#!/bin/sh\necho Scanning\n")
        .sh("chmod +x mvn");
    let advice = "\"-DaltReleaseDeploymentRepository=staging::default::file:staging\"";
    sandbox
        .shipway("validate")
        .passes()
        .says("warning: pipeline.yaml:7:")
        .says(advice);
    let printed = sandbox.commit().sh("shipway run 2>&1");
    let before_maven = &printed[..printed.find("Scanning").unwrap()];
    assert!(before_maven.contains(advice), "{printed}");
}

#[test]
fn the_deploy_phase_gets_a_warning_where_a_plugin_takes_it_over() {
    let sandbox = Sandbox::example("maven");
    let command =
        format!("{UNSAFE} -DaltReleaseDeploymentRepository=staging::default::file:staging");
    sandbox.write("pipeline.yaml", build_running(&command));
    sandbox.shipway("validate").passes().never_says("warning");
    add_profile(
        &sandbox,
        "<artifactId>nexus-staging-maven-plugin</artifactId>",
    );
    sandbox
        .shipway("validate")
        .passes()
        .says("nexus-staging-maven-plugin")
        .says("verify deploy:deploy");
}

#[test]
fn a_deploy_gets_a_warning_only_before_approval() {
    let sandbox = Sandbox::new(&build_running("[mvn, deploy]"));
    sandbox.shipway("validate").passes().says("can publish");
    let gated =
        "- {name: test, steps: [{run: make}]}\n      - name: build\n        approval: manual";
    sandbox.replace("pipeline.yaml", "- name: build", gated);
    sandbox.shipway("validate").passes().never_says("warning");
}

#[test]
fn init_runs_no_npm_script_that_publishes() {
    let sandbox = Sandbox::empty();
    let scripts = r#"{"build": "tsc", "postbuild": "npm run ship", "ship": "npm publish", "test": "node t.js"}"#;
    sandbox.write(
        "package.json",
        format!(r#"{{"name": "a", "version": "1.0.0", "scripts": {scripts}}}"#),
    );
    sandbox
        .shipway("init")
        .passes()
        .says("`ship` in package.json publishes");
    let definition = sandbox.read("pipeline.yaml");
    assert!(definition.contains("npm test") && !definition.contains("npm run build"));
}

#[test]
fn init_excludes_a_gradle_task_that_publishes_with_the_build() {
    let sandbox = Sandbox::empty();
    let script = "version = '1.0'\n// jar.finalizedBy jib\nbuild.finalizedBy publish\ncheck.dependsOn publishToMavenLocal\n";
    sandbox
        .write("build.gradle", script)
        .shipway("init")
        .passes()
        .says("`publish`");
    let definition = sandbox.read("pipeline.yaml");
    assert!(definition.contains("-x publish") && definition.matches(" -x ").count() == 1);
}
