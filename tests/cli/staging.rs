//! The targets that stage a release before they publish it: Central and Nexus, against strict mocks.

use std::sync::{Arc, Mutex};

use crate::registries::built;
use crate::support::Sandbox;
use crate::support::http::{Response, Server};
use crate::support::registries::central::Central;
use crate::support::registries::nexus::Nexus;
use crate::support::registries::{MODULE, Registry, Served, pipeline, upload};
use crate::support::servers::{self, PASSWORD};

fn at_central(central: Central, more: &str, smoke_test: &str) -> (Sandbox, Served<Central>) {
    built(
        central,
        MODULE,
        &format!(
            "{}, {{run: '{smoke_test}'}}, publish, git-push",
            upload("central", more)
        ),
        PASSWORD,
    )
}

fn states(central: &Served<Central>) -> Vec<&'static str> {
    central
        .get()
        .deployments
        .iter()
        .map(|deployment| deployment.state)
        .collect()
}

#[test]
fn centrals_requirements_are_all_listed_before_any_upload_and_depend_on_packaging() {
    let build = r#"
          - run: |
              module() { mkdir -p staging/org/demo/$1/0.1.1; base=staging/org/demo/$1/0.1.1/$1-0.1.1; echo "<project><packaging>$2</packaging></project>" > $base.pom; [ $2 = pom ] || echo x > $base.$2; }
              module parent pom; module web war; module lib jar; module excused jar
          - sign: staging
          - run: rm staging/org/demo/web/0.1.1/*.war.asc"#;
    let steps = upload("central", "waive: {excused: [sources, javadoc, pom]}");
    let (sandbox, central) = built(
        Central {
            published_by_others: vec!["web"],
            ..Central::default()
        },
        build,
        &steps,
        PASSWORD,
    );
    let outcome = sandbox
        .shipway("promote 1")
        .exits(1)
        .says("org.demo:lib:0.1.1 has no sources jar")
        .says("web-0.1.1.war has no signature");
    let outcome = outcome
        .says("the POM of org.demo:parent:0.1.1 lacks name")
        .says("org.demo:web:0.1.1 is already published");
    outcome
        .never_says("web:0.1.1 has no sources")
        .never_says("parent:0.1.1 has no")
        .never_says("excused:0.1.1 has no")
        .never_says("excused:0.1.1 lacks");
    assert!(states(&central).is_empty());
}

#[test]
fn transient_errors_of_centrals_status_do_not_abort_the_deployment() {
    let (sandbox, central) = at_central(
        Central {
            hiccups: [404, 503].into(),
            ..Central::default()
        },
        "",
        "true",
    );
    sandbox.shipway("promote 1").passes();
    assert_eq!(states(&central), ["PUBLISHED"]);
}

#[test]
fn refused_credentials_end_the_wait_at_once_and_the_id_is_kept() {
    let (sandbox, central) = at_central(
        Central {
            hiccups: [401].into(),
            ..Central::default()
        },
        "",
        "true",
    );
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("credentials were refused");
    central.get().has_no_list = true;
    sandbox.shipway("promote 1").passes();
    assert_eq!(states(&central), ["PUBLISHED"]);
}

#[test]
fn a_wait_that_runs_out_is_not_a_failure_and_the_next_promotion_finishes() {
    let (sandbox, central) = at_central(
        Central {
            is_slow_to_publish: true,
            ..Central::default()
        },
        "wait: 1s",
        "true",
    );
    sandbox
        .shipway("promote 1")
        .exits(3)
        .says("not yet known")
        .says("id-0");
    assert_eq!(sandbox.origin("tag"), "");
    central.get().is_slow_to_publish = false;
    sandbox.shipway("promote 1").passes();
    assert_eq!(
        (states(&central), sandbox.origin("tag")),
        (vec!["PUBLISHED"], "v0.1.1".into())
    );
}

#[test]
fn centrals_validation_errors_are_shown() {
    let (sandbox, _central) = at_central(
        Central {
            refusal: Some("Invalid signature"),
            ..Central::default()
        },
        "",
        "true",
    );
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("pkg:maven/org.demo/app")
        .says("Invalid signature")
        .says("--abandon");
}

#[test]
fn a_failed_smoke_test_leaves_it_unpublished_and_abandon_drops_it() {
    let (sandbox, central) = at_central(Central::default(), "", "test -e $ROOT/fixed");
    sandbox.shipway("promote 1").exits(1);
    assert_eq!(states(&central), ["VALIDATED"]);
    sandbox
        .shipway("promote 1 --abandon")
        .passes()
        .says("Dropped deployment id-0")
        .never_says("already published");
    sandbox
        .at("")
        .write("fixed", "")
        .at("work")
        .shipway("promote 1")
        .passes();
    assert_eq!(states(&central), ["DROPPED", "PUBLISHED"]);
}

#[test]
fn a_lost_deployment_id_needs_a_decision_where_central_has_no_list() {
    let central = Arc::new(Mutex::new(Central {
        has_no_list: true,
        ..Central::default()
    }));
    let shared = central.clone();
    let has_dropped = Mutex::new(false);
    let server = Server::start(move |request| {
        if request.path().ends_with("/upload")
            && !std::mem::replace(&mut *has_dropped.lock().unwrap(), true)
        {
            return Response::Drop;
        }
        shared.lock().unwrap().handle(request)
    });
    let sandbox = Sandbox::new(&pipeline(
        MODULE,
        &format!("{}, publish, git-push", upload("central", "")),
    ))
    .env("REPO_URL", server.url())
    .env("CREDENTIAL", PASSWORD);
    sandbox.sh("shipway run && shipway export 1 -o $ROOT/candidate");
    sandbox
        .shipway("promote 1")
        .exits(3)
        .says("--unknown retry");
    sandbox.shipway("promote 1").exits(3);
    sandbox.shipway("promote 1 --unknown retry").passes();

    let elsewhere = sandbox.fresh_clone("elsewhere", "");
    elsewhere.shipway("import $ROOT/candidate").passes();
    elsewhere
        .shipway("promote 1")
        .exits(3)
        .says("--unknown skip");
    elsewhere.shipway("promote 1 --unknown skip").passes();
    assert_eq!(central.lock().unwrap().deployments.len(), 1);
}

#[test]
fn real_maven_smoke_tests_the_staged_url_before_publish_and_push() {
    let smoke_test = "{run: 'mvn -B org.apache.maven.plugins:maven-dependency-plugin:3.5.0:get -Dartifact=org.demo:app:$SHIPWAY_VERSION -DremoteRepositories=staged::::$SHIPWAY_STAGED_URL'}";
    let (sandbox, nexus) = built(
        Nexus::default(),
        MODULE,
        &format!("{}, {smoke_test}, publish, git-push", upload("nexus", "")),
        PASSWORD,
    );
    servers::with_maven(&sandbox)
        .shipway("promote 1")
        .passes()
        .says("released demo-0");
    assert!(
        sandbox
            .path("home/.m2/repository/org/demo/app/0.1.1/app-0.1.1.jar")
            .exists()
    );
    assert_eq!(
        (nexus.get().repositories[0].kind, sandbox.origin("tag")),
        ("released", "v0.1.1".into())
    );
}

#[test]
fn a_staging_repository_that_does_not_close_shows_its_rule_and_can_be_dropped() {
    let nexus = Nexus {
        failed_rule: Some("Missing Signature"),
        ..Nexus::default()
    };
    let (sandbox, nexus) = built(
        nexus,
        MODULE,
        &format!("{}, publish, git-push", upload("nexus", "")),
        PASSWORD,
    );
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("demo-0 did not close")
        .says("Missing Signature");
    assert_eq!(nexus.get().repositories[0].kind, "open");
    sandbox.shipway("promote 1 --abandon").passes();
    assert_eq!(
        (nexus.get().repositories[0].kind, sandbox.origin("tag")),
        ("dropped", String::new())
    );
}

#[test]
fn a_smoke_test_that_passed_runs_again_for_what_is_staged_after_an_abandon() {
    let (sandbox, _central) = at_central(
        Central::default(),
        "",
        "echo ran >> $ROOT/smoke'}, {run: 'test -e $ROOT/go",
    );
    sandbox.shipway("promote 1").exits(1);
    sandbox.sh("shipway promote app/1 --abandon && touch $ROOT/go && shipway promote app/1");
    assert_eq!(sandbox.at("").read("smoke"), "ran\nran\n");
}

#[test]
fn a_promotion_that_only_stages_can_be_abandoned_after_it_has_passed() {
    let (sandbox, central) = built(Central::default(), MODULE, &upload("central", ""), PASSWORD);
    sandbox.sh("shipway promote 1 && shipway promote app/1 --abandon");
    assert_eq!(states(&central), ["DROPPED"]);
}

/// Stages on one machine, whose smoke test fails, and abandons on another that has only the build.
fn abandon_elsewhere(sandbox: &Sandbox) {
    sandbox.sh("shipway export 1 -o $ROOT/candidate");
    sandbox.shipway("promote 1").exits(1);
    let elsewhere = sandbox.fresh_clone("elsewhere", "");
    elsewhere.shipway("import $ROOT/candidate").passes();
    elsewhere
        .shipway("promote 1 --abandon")
        .passes()
        .says("Dropped");
}

#[test]
fn a_deployment_is_abandoned_without_its_journal() {
    let (sandbox, central) = at_central(Central::default(), "", "false");
    abandon_elsewhere(&sandbox);
    assert_eq!(states(&central), ["DROPPED"]);
}

#[test]
fn a_staging_repository_is_abandoned_without_its_journal() {
    let steps = format!("{}, {{run: 'false'}}, publish", upload("nexus", ""));
    let (sandbox, _nexus) = built(Nexus::default(), MODULE, &steps, PASSWORD);
    abandon_elsewhere(&sandbox);
    sandbox
        .fresh_clone("third", "")
        .sh("shipway import $ROOT/candidate");
    sandbox
        .at("third")
        .shipway("promote 1 --abandon")
        .passes()
        .says("it had nothing staged");
}

#[test]
fn what_a_build_has_staged_behind_its_own_approval_can_be_abandoned() {
    let (sandbox, central) = at_central(Central::default(), "", "false");
    let definition = sandbox.read("pipeline.yaml");
    let (build, promotion) = definition.split_once("  publish:").unwrap();
    let (_, stages) = promotion.split_once("stages:\n").unwrap();
    let gated = stages.replace("        fetch", "        approval: manual\n        fetch");
    sandbox.write("pipeline.yaml", format!("{build}{gated}"));
    sandbox.shipway("run").exits(3);
    sandbox.shipway("approve 2 upload").exits(1);
    sandbox
        .shipway("promote 2 --abandon")
        .passes()
        .says("Dropped deployment");
    assert_eq!(states(&central), ["DROPPED"]);
}
