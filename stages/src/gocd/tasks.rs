//! Converts tasks to steps.

use serde_json::{Map, Value, json};

use super::output::set;
use super::section::Section;

const COMMON_KEYS: [&str; 2] = ["run_if", "on_cancel"];
/// The plugin that the `script` task is short for.
const SCRIPT_PLUGIN: &str = "script-executor";
const DEFAULT_SHELL: &str = "bash";

/// Returns a step that fails in place of a task that cannot be converted, so that a build cannot
/// pass without that task's work.
pub fn failing_step(task: &Section, reason: &str) -> Value {
    task.report(&format!("{reason}; a step that fails stands in its place"));
    let mut step = Map::new();
    set(&mut step, "name", format!("unconverted {} task", task.name));
    set(
        &mut step,
        "run",
        "echo 'Replace this step: see the top of pipeline.yaml' >&2; exit 1",
    );
    set(&mut step, "when", condition(task));
    step.into()
}

pub fn convert(task: &Section, parameters: &[&str]) -> Value {
    let command = match command(task, parameters) {
        Ok(command) => command,
        Err(reason) => return failing_step(task, &reason),
    };
    let mut step = Map::from_iter([("run".to_owned(), command)]);
    if task.name != "plugin" {
        set(&mut step, "dir", task.text("working_directory"));
    }
    set(&mut step, "when", condition(task));
    step.into()
}

/// What the task runs, or why it cannot be converted.
fn command(task: &Section, parameters: &[&str]) -> Result<Value, String> {
    match task.name {
        name if name.eq_ignore_ascii_case("script") => script(task, DEFAULT_SHELL),
        "plugin" => plugin(task),
        "exec" if task.text("command").is_none() => Err("this task has no command".to_owned()),
        "exec" => {
            report_unknown_keys(task, &["command", "arguments", "working_directory"]);
            let program = task.get("command").into_iter();
            let words: Vec<Section> = program.chain(task.list("arguments")).collect();
            Ok(exec(&words, parameters))
        }
        "ant" | "rake" | "nant" => build_tool(task),
        other => Err(format!("a `{other}` task has no equivalent")),
    }
}

fn report_unknown_keys(task: &Section, own_keys: &[&str]) {
    task.report_unknown_keys(&[own_keys, &COMMON_KEYS].concat());
}

fn plugin(task: &Section) -> Result<Value, String> {
    let configuration = task.get("configuration");
    match configuration
        .and_then(|configuration| configuration.text("id"))
        .as_deref()
    {
        Some(SCRIPT_PLUGIN) => {}
        Some(other) => return Err(format!("the plugin {other} has no equivalent")),
        None => return Err("this task names no plugin".to_owned()),
    }
    let no_script = "this task has no `script` among its `options`";
    let options = task.get("options").ok_or(no_script)?;
    let text = options.get("script").ok_or(no_script)?;
    report_unknown_keys(task, &["configuration", "options"]);
    options.report_unknown_keys(&["script", "shtype"]);
    if let Some(configuration) = configuration {
        configuration.report_unknown_keys(&["id", "version"]);
    }
    let shell = options.text("shtype");
    script(&text, shell.as_deref().unwrap_or(DEFAULT_SHELL))
}

/// Passes the script to its own shell. The shell of a `run` step stops at the first failing
/// command, and GoCD's does not.
fn script(script: &Section, shell: &str) -> Result<Value, String> {
    if script.is_nested() {
        return Err("this script is not text".to_owned());
    }
    let text = script.value();
    let first_line = text.lines().next().unwrap_or_default();
    let interpreter: Vec<&str> = first_line
        .strip_prefix("#!")
        .map(|line| line.split_whitespace().collect())
        .unwrap_or_default();
    let is_shell = |word: &&str| {
        let program = word.rsplit('/').next().unwrap_or(word);
        ["sh", "bash", "dash", "ksh", "zsh"].contains(&program)
    };
    // GoCD runs the script as a file, so options in its first line, such as `-e`, count.
    let mut words = if interpreter.iter().any(is_shell) {
        interpreter
    } else {
        if !interpreter.is_empty() {
            script.report(&format!(
                "a script goes to {shell}, unless its first line names another shell"
            ));
        }
        vec![shell]
    };
    words.retain(|word| !["-", "--"].contains(word));
    words.extend(["-c", &text]);
    Ok(json!(words))
}

fn build_tool(task: &Section) -> Result<Value, String> {
    if !task.is_map_or_blank() {
        return Err("this task should be a map, with keys such as `target`".to_owned());
    }
    let keys = ["build_file", "target", "working_directory"];
    let file = task.text("build_file");
    let mut words = Vec::new();
    if task.name == "nant" {
        report_unknown_keys(task, &[&keys[..], &["nant_path"]].concat());
        let folder = task.text("nant_path");
        words.push(folder.map_or("nant".to_owned(), |folder| format!("{folder}/nant")));
        words.extend(file.map(|file| format!("-buildfile:{file}")));
    } else {
        report_unknown_keys(task, &keys);
        words.push(task.name.to_owned());
        words.extend(file.into_iter().flat_map(|file| ["-f".to_owned(), file]));
    }
    let targets = task.text("target").unwrap_or_default();
    words.extend(targets.split_whitespace().map(str::to_owned));
    Ok(json!(words))
}

/// Returns the step's `when`, or `None` for the default of running while nothing has failed.
pub fn condition(task: &Section) -> Option<&'static str> {
    match task
        .get("run_if")?
        .word(&["passed", "failed", "any"], "passed")
    {
        "any" => Some("always"),
        "failed" => Some("failed"),
        _ => None,
    }
}

/// Returns a shell command line if the words need no quoting or use a parameter. Otherwise, returns
/// a list of arguments.
fn exec(words: &[Section], parameters: &[&str]) -> Value {
    let texts: Vec<String> = words.iter().map(Section::value).collect();
    let uses_parameter = words.iter().flat_map(Section::pieces).any(|piece| {
        piece
            .parameter
            .is_some_and(|name| parameters.contains(&name))
    });
    let needs_quoting = texts
        .iter()
        .any(|text| text.is_empty() || !is_shell_safe(text));
    if needs_quoting && !uses_parameter {
        return json!(texts);
    }
    let words: Vec<String> = words
        .iter()
        .map(|word| shell_word(word, parameters))
        .collect();
    words.join(" ").into()
}

/// Quotes `word` for the shell, with references to the variables of `parameters`.
fn shell_word(word: &Section, parameters: &[&str]) -> String {
    let mut quoted = String::new();
    for piece in word.pieces() {
        quoted += &match piece.parameter {
            Some(name) if parameters.contains(&name) => format!("\"${name}\""),
            _ if is_shell_safe(&piece.text) => piece.text,
            _ => format!("'{}'", piece.text.replace('\'', r"'\''")),
        };
    }
    if quoted.is_empty() {
        "''".to_owned()
    } else {
        quoted
    }
}

fn is_shell_safe(text: &str) -> bool {
    text.chars()
        .all(|c| c.is_ascii_alphanumeric() || "-_./:=,+@".contains(c))
}
