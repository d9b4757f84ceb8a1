//! Users' text does not become a command to a CI system or a terminal.

use crate::support::sandbox::Outcome;
use crate::support::{Sandbox, release_pipeline, stages};

/// Asserts that the only lines that GitHub's runner would obey are Shipway's own groups.
#[track_caller]
fn assert_has_no_command(outcome: &Outcome) {
    let text = outcome.text();
    assert!(text.contains("planted"), "{text}");
    assert!(!text.contains("##["), "{text}");
    for line in text.split(['\r', '\n']).map(str::trim_start) {
        let is_own = line.starts_with("::group::") || line == "::endgroup::";
        assert!(is_own || !line.starts_with("::"), "`{line}` in:\n{text}");
    }
}

fn on_github(definition: &str) -> Sandbox {
    Sandbox::new(definition).env("GITHUB_ACTIONS", "true")
}

fn deployment_with_a_parameter() -> String {
    release_pipeline("{run: 'true'}").replace("manual\n", "manual\n    params: {WHY: {}}\n")
}

#[test]
fn a_line_of_the_notes_is_no_workflow_command() {
    let sandbox = on_github(&release_pipeline("git-push"));
    sandbox.replace("RELEASE-NOTES.md", "feature", "feature\n::error::planted");
    sandbox.push().shipway("run").passes();
    for command in ["promote 1 --dry-run", "notes show"] {
        assert_has_no_command(&sandbox.shipway(command).passes());
    }
}

#[test]
fn notes_that_go_to_a_file_are_not_changed() {
    let sandbox = on_github(&release_pipeline("git-push"));
    sandbox.replace("RELEASE-NOTES.md", "feature", "feature\n::before ##[x]");
    let written = sandbox.sh("shipway notes show > $ROOT/notes && cat $ROOT/notes");
    assert_eq!(written, "- First feature\n::before ##[x]");
}

#[test]
fn a_parameter_with_a_line_break_is_no_workflow_command() {
    let sandbox =
        on_github(&deployment_with_a_parameter()).env("WHY", "a\n::error::planted ##[error]");
    sandbox.shipway("run").passes();
    for command in [
        "promote 1 --param \"WHY=$WHY\" --dry-run",
        "promote 1 --param \"WHY=$WHY\" --json",
        "show publish/1",
    ] {
        assert_has_no_command(&sandbox.shipway(command).passes());
    }
    assert_has_no_command(&sandbox.shipway("history --status \"$WHY\"").exits(2));
}

#[test]
fn an_artifact_or_job_name_with_a_line_break_is_no_workflow_command() {
    let sandbox = on_github(&stages(
        r#"{name: s, matrix: {V: ["a\n::error::planted"]}, artifacts: out,
            steps: [{run: 'mkdir out; touch "out/$V"'}]}"#,
    ));
    for command in ["run", "artifacts 1", "show 1"] {
        assert_has_no_command(&sandbox.shipway(command).passes());
    }
}

#[test]
fn job_output_is_no_workflow_command_after_a_carriage_return() {
    let sandbox = on_github(&stages(
        r#"{name: s, steps: [{name: talk, run: 'printf "a\r::error::planted\n::error::b\n##[error]c\n"; false'}]}"#,
    ));
    assert_has_no_command(&sandbox.shipway("run").exits(1));
    assert_has_no_command(&sandbox.shipway("logs 1").passes());
}

#[test]
fn job_output_keeps_its_colours_and_loses_other_sequences() {
    let sandbox = Sandbox::new(&stages(
        r#"{name: s, steps: [{name: talk, run: 'printf "\033[31mred\033[m\033]0;title\007\033[2J.\n"'}]}"#,
    ));
    let outcome = sandbox.shipway("run").passes();
    outcome.says("app/1 s | \x1b[31mred\x1b[m.\n");
    let piped = sandbox.shipway("logs 1").passes();
    piped.says("\x1b[31mred\x1b[m\x1b]0;title\x07\x1b[2J.\n");
    let on_terminal = sandbox.attempt("script -qec 'shipway logs 1' /dev/null");
    on_terminal.passes().says("\x1b[31mred\x1b[m.\r\n");
}

#[test]
fn the_next_command_spells_out_the_control_characters_of_a_parameter() {
    let sandbox = Sandbox::built(&deployment_with_a_parameter()).env("WHY", "it's \x1b[2J\n");
    let plan = sandbox
        .shipway("promote 1 --param \"WHY=$WHY\" --dry-run")
        .passes()
        .never_says("\x1b");

    let next = plan.stdout.split("Next: ").nth(1).unwrap();
    sandbox.env("NEXT", next).sh("bash -c \"$NEXT\"");
    let run = sandbox.json("show publish/1");
    assert_eq!(run["params"]["WHY"], "it's \x1b[2J\n");
}
