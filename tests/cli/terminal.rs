//! What a person sees, on a real pseudo-terminal and in CI.

use crate::support::sandbox::Outcome;
use crate::support::terminal::Terminal;
use crate::support::{Sandbox, UPLOAD, eventually, release_pipeline, stages};

/// Runs Shipway on a terminal, typing the answer once the question has appeared.
fn on_terminal(sandbox: &Sandbox, arguments: &str, dialogue: Option<(&str, &str)>) -> Outcome {
    let mut terminal = Terminal::start(sandbox, arguments);
    if let Some((question, answer)) = dialogue {
        terminal.wait_for(question);
        // A hidden prompt shows before echo is off, and turning it off is what to wait for.
        let is_quiet = || {
            sandbox
                .attempt("stty -a < $(cat $ROOT/tty) | grep -qw -- -echo")
                .code
                == 0
        };
        eventually("echo is off", || question.contains("[y/N]") || is_quiet());
        terminal.type_line(answer);
    }
    terminal.finish()
}

fn project() -> Sandbox {
    Sandbox::new(&release_pipeline(&format!("{UPLOAD}, git-push")))
}

#[test]
fn a_terminal_gets_live_progress_in_colour_unless_no_color_is_set() {
    let sandbox = project();
    on_terminal(&sandbox, "run", None)
        .passes()
        .says("\x1b[32m✓")
        .says("\x1b[2K");
    on_terminal(&sandbox.env("NO_COLOR", "1"), "run", None)
        .passes()
        .never_says("\x1b[3")
        .never_says("\x1b[1m")
        .says("Next: shipway promote app/2");
}

#[test]
fn a_pipe_gets_plain_lines_that_end_with_the_next_command() {
    assert!(
        project()
            .shipway("run")
            .passes()
            .never_says("\x1b")
            .never_says("\r")
            .stdout
            .ends_with("\nNext: shipway promote app/1\n")
    );
}

#[test]
fn on_a_terminal_promote_asks_before_acting() {
    let sandbox = project();
    sandbox.shipway("run").passes();
    on_terminal(&sandbox, "promote 1", Some(("[y/N]", "n"))).exits(130);
    sandbox.assert_nothing_is_public();
    on_terminal(&sandbox, "promote 1", Some(("[y/N]", "y"))).passes();
    assert_eq!(sandbox.origin("tag"), "v0.1.1");
}

#[test]
fn a_secret_is_asked_for_without_being_shown() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, secrets: KEY, steps: [{run: 'echo $KEY | tee $ROOT/got'}]}",
    ));
    on_terminal(&sandbox, "run", Some(("KEY: ", "typed-in-value")))
        .passes()
        .never_says("typed-in-value");
    assert_eq!(sandbox.at("").read("got"), "typed-in-value\n");
}

#[test]
fn a_passphrase_is_asked_for_once_for_the_tag_and_all_signatures() {
    let sandbox = project();
    sandbox.sh("rm -r ~/.local && SHIPWAY_SIGNING_PASSPHRASE=typed-in-value shipway key generate");
    sandbox.replace(
        "pipeline.yaml",
        "        artifacts:",
        "          - sign: staging\n        artifacts:",
    );
    assert_eq!(
        on_terminal(&sandbox, "run", Some(("Passphrase", "typed-in-value")))
            .passes()
            .stdout
            .matches("Passphrase")
            .count(),
        1
    );
}

#[test]
fn a_job_that_reads_the_terminal_fails_and_does_not_hang() {
    on_terminal(
        &Sandbox::new(&stages("{name: s, steps: [{run: 'head -1 /dev/tty'}]}")),
        "run",
        None,
    )
    .exits(1);
}

#[test]
fn output_is_folded_where_the_ci_system_can() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, steps: [{name: talk, run: 'echo ::endgroup::'}]}",
    ));
    sandbox
        .env("GITHUB_ACTIONS", "true")
        .shipway("run")
        .passes()
        .says("::group::app/1 s\napp/1 s | $ talk\napp/1 s | ::endgroup::\n::endgroup::\n✓");
    sandbox
        .env("GITLAB_CI", "true")
        .shipway("run")
        .passes()
        .says("section_start:")
        .says("section_end:");
}

#[test]
fn an_answer_that_cannot_be_written_is_a_failure() {
    Sandbox::empty()
        .attempt("trap '' XFSZ; ulimit -f 0; shipway schema > schema.json")
        .exits(1);
}

#[test]
fn a_steps_unfinished_line_ends_before_the_next_step() {
    Sandbox::new(&stages(
        "{name: s, steps: [{run: printf half}, {run: 'true'}]}",
    ))
    .shipway("run")
    .says("| half\napp/1 s | $ true\n");
}
