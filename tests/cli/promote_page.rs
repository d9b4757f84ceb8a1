//! The promote page deploys the runs that it shows.

use crate::support::Sandbox;
use crate::support::browser::Browser;
use crate::support::serving::Serving;

/// From `api/2` on, a run of `api` fails after the stage that `deploy` needs.
const DEFINITION: &str = "
pipelines:
  web:
    stages: [{name: build, steps: [{run: 'true'}]}]
  api:
    stages:
      - {name: build, steps: [{run: 'true'}]}
      - {name: later, steps: [{run: 'test $SHIPWAY_BUILD_NUMBER = 1'}]}
  deploy:
    trigger: manual
    upstream: [web/build, api/build]
    stages: [{name: deploy, steps: [{run: 'true'}]}]
";

fn open_promote_page(sandbox: &Sandbox) -> (Serving, Browser) {
    let server = Serving::start(sandbox, "");
    server.will_be("web/1", "passed");
    server.will_be("api/1", "passed");
    server
        .post("pipelines/api/runs", &serde_json::json!({}))
        .is(202);
    server.will_be("api/2", "failed");
    let browser = Browser::start(sandbox);
    browser.open(&server.login_link());
    browser.open(&format!("{}/runs/web/1/promote", server.url));
    (server, browser)
}

fn deployed_api(server: &Serving) -> u64 {
    let run = server.will_be("deploy/1", "passed");
    assert_eq!(run["upstream"][1]["pipeline"], "api");
    run["upstream"][1]["number"].as_u64().unwrap()
}

#[test]
fn the_select_shows_the_run_of_the_plan_and_the_button_deploys_it() {
    let (server, browser) = open_promote_page(&Sandbox::new(DEFINITION));
    browser.will_show("#title", "api/2");
    let selected = browser.evaluate("document.querySelector('[name=\"with.api\"]').value");
    assert_eq!(selected, "api/2");
    browser.click("#go");
    assert_eq!(deployed_api(&server), 2);
}

#[test]
fn choosing_another_run_changes_the_plan_and_what_is_deployed() {
    let (server, browser) = open_promote_page(&Sandbox::new(DEFINITION));
    browser.will_show("#title", "api/2");
    browser.click("option[value='api/1']");
    browser.will_show("#title", "api/1");
    browser.click("#go:enabled");
    assert_eq!(deployed_api(&server), 1);
}

#[test]
fn a_plan_that_changed_after_it_was_shown_is_shown_again_and_not_run() {
    let sandbox = Sandbox::new(DEFINITION);
    let (server, browser) = open_promote_page(&sandbox);
    browser.will_show("#title", "api/2");
    let changed = "name: deploy, steps: [{run: 'echo elsewhere'}]";
    sandbox
        .replace(
            "pipeline.yaml",
            "name: deploy, steps: [{run: 'true'}]",
            changed,
        )
        .push();
    server.will_be("api/3", "failed");

    browser.click("#go");
    browser.will_show("#plan", "The plan changed");
    browser.will_show("#plan", "echo elsewhere");
    assert!(server.run("deploy/1").is_null());

    browser.click("#go");
    assert_eq!(deployed_api(&server), 2);
}
