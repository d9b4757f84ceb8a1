//! Which jobs and steps get a secret, and how it is masked.

use crate::support::http::{Response, Server};
use crate::support::{Sandbox, stages};

#[test]
fn a_missing_secret_is_one_error_before_anything_runs() {
    let sandbox = Sandbox::new(
        &(stages("{name: s, steps: [{run: 'true'}]}")
            + "  next: {upstream: app/s, stages: [{name: s, secrets: KEY, steps: [{run: 'true'}]}]}\n"),
    );
    let expected = "error: the secret KEY is not set, and `next` follows and needs it\n  hint: set the environment variable KEY, or KEY_FILE to a file that holds it, or run on a terminal to be asked\n";
    assert_eq!(sandbox.shipway("run").exits(2).text(), expected);
    sandbox.shipway("validate").passes();
}

#[test]
fn a_job_gets_only_the_secrets_that_it_lists_and_a_step_only_its_own() {
    let names = "env | cut -d= -f1 | grep -E \"^(A|B|C|T|SHIPWAY_(SIGNING|TOKEN).*)(_FILE)?$\" | sort | xargs >> $ROOT/seen";
    let sandbox = Sandbox::new(&stages(&format!(
        "{{name: one, secrets: A, steps: [{{run: '{names}', env: {{T: {{secret: C}}}}}}, {{run: '{names}'}}]}}, {{name: two, secrets: B, steps: [{{run: 'test $B = from-a-file; {names}'}}]}}"
    )));
    sandbox.at("").write("b", "from-a-file\n");
    let sandbox = sandbox
        .env("A", "value-of-a")
        .env("B_FILE", sandbox.path("b").to_str().unwrap())
        .env("C", "value-of-c");
    sandbox
        .env("SHIPWAY_TOKEN", "own-token")
        .env("SHIPWAY_SIGNING_PASSPHRASE", "own-passphrase")
        .shipway("run")
        .passes();
    assert_eq!(sandbox.at("").read("seen"), "A T\nA\nB\n");
}

#[test]
fn secrets_are_masked_when_split_spread_over_lines_or_encoded() {
    let script = r#"printf p@ss/wo; sleep 0.2; echo rd-12345; echo "$LINES"; echo $LINES; echo $ONE | base64; printf "user:$ONE" | base64; echo {ok}; false"#;
    let sandbox = Sandbox::new(&stages(&format!(
        "{{name: s, secrets: [ONE, LINES, EMPTY], steps: [{{name: leak, run: '{}'}}]}}",
        script
            .replace("p@ss/wo", "${ONE%rd*}")
            .replace("rd-12345", "${ONE#*wo}")
    )));
    let sandbox = sandbox
        .env("ONE", "p@ss/word-12345")
        .env("LINES", "{\n\"k\": \"long-made-up-value\"\n}")
        .env("EMPTY", "");
    let outcome = sandbox
        .shipway("run")
        .exits(1)
        .says("the secret EMPTY is empty")
        .says("{ok}");
    outcome
        .never_says("p@ss")
        .never_says("12345")
        .never_says("made-up")
        .never_says("cEBzcy93b3Jk")
        .never_says("QHNzL3dvcmQt");
    sandbox
        .attempt("grep -rE 'p@ss|made-up-value|cEBzcy93b3Jk' .git/shipway")
        .exits(1);
}

#[test]
fn a_password_in_a_sources_url_shows_nowhere() {
    let server = Server::start(|_| Response::with_header(401, "www-authenticate", "Basic"));
    let follower = format!(
        "  next: {{upstream: app/s, source: {{url: 'http://user:made-up-password@127.0.0.1:{}/a.git'}}, stages: [{{name: s, steps: [{{run: 'true'}}]}}]}}\n",
        server.port
    );
    let sandbox = Sandbox::new(&(stages("{name: s, steps: [{run: 'true'}]}") + &follower));
    sandbox
        .shipway("run")
        .exits(1)
        .says("cannot read from http://user:********@")
        .never_says("made-up-password");
    for command in ["show next/1", "history --json", "show 1 --config"] {
        sandbox
            .shipway(command)
            .passes()
            .says("********")
            .never_says("made-up-password");
    }
}

#[test]
fn no_job_can_ask_for_the_signing_key() {
    Sandbox::new(&stages(
        "{name: s, secrets: SHIPWAY_SIGNING_KEY, steps: [{run: env}]}",
    ))
    .shipway("run")
    .exits(2)
    .says("no job is given it");
}
