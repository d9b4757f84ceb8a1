//! Tasks, as steps.

use serde_json::{Map, Value, json};

use super::section::Section;
use super::set;

const OF_ANY_TASK: [&str; 2] = ["run_if", "on_cancel"];
/// The plugin that the `script` task is short for.
const SCRIPT_PLUGIN: &str = "script-executor";
const DEFAULT_SHELL: &str = "bash";

/// A step that fails, so that a build cannot pass without the work.
pub fn unconverted(task: &Section, why: &str) -> Value {
    task.differs(&format!("{why}; a step that fails stands in its place"));
    let mut step = Map::new();
    set(&mut step, "name", format!("unconverted {} task", task.name));
    set(
        &mut step,
        "run",
        "echo 'Replace this step: see the top of pipeline.yaml' >&2; exit 1",
    );
    set(&mut step, "when", when(task));
    step.into()
}

pub fn step(task: &Section, parameters: &[&str]) -> Value {
    let command = match command(task, parameters) {
        Ok(command) => command,
        Err(why) => return unconverted(task, &why),
    };
    let mut step = Map::from_iter([("run".to_owned(), command)]);
    if task.name != "plugin" {
        set(&mut step, "dir", task.text("working_directory"));
    }
    set(&mut step, "when", when(task));
    step.into()
}

/// What the task runs, or why it cannot be converted.
fn command(task: &Section, parameters: &[&str]) -> Result<Value, String> {
    match task.name {
        name if name.eq_ignore_ascii_case("script") => script(task, DEFAULT_SHELL),
        "plugin" => plugin(task),
        "exec" if task.text("command").is_none() => Err("this task has no command".to_owned()),
        "exec" => {
            knows(task, &["command", "arguments", "working_directory"]);
            let program = task.get("command").into_iter();
            let words: Vec<Section> = program.chain(task.list("arguments")).collect();
            Ok(exec(&words, parameters))
        }
        "ant" | "rake" | "nant" => build_tool(task),
        other => Err(format!("a `{other}` task has no equivalent")),
    }
}

fn knows(task: &Section, own_keys: &[&str]) {
    task.knows(&[own_keys, &OF_ANY_TASK].concat());
}

fn plugin(task: &Section) -> Result<Value, String> {
    let configuration = task.get("configuration");
    match configuration.and_then(|one| one.text("id")).as_deref() {
        Some(SCRIPT_PLUGIN) => {}
        Some(other) => return Err(format!("the plugin {other} has no equivalent")),
        None => return Err("this task names no plugin".to_owned()),
    }
    let no_script = "this task has no `script` among its `options`";
    let options = task.get("options").ok_or(no_script)?;
    let text = options.get("script").ok_or(no_script)?;
    knows(task, &["configuration", "options"]);
    options.knows(&["script", "shtype"]);
    if let Some(configuration) = configuration {
        configuration.knows(&["id", "version"]);
    }
    let shell = options.text("shtype");
    script(&text, shell.as_deref().unwrap_or(DEFAULT_SHELL))
}

/// A script does not go to `run`'s own shell, which stops at the first failure.
fn script(script: &Section, shell: &str) -> Result<Value, String> {
    if script.is_nested() {
        return Err("this script is not text".to_owned());
    }
    let text = script.value();
    let first_line = text.lines().next().unwrap_or_default();
    let named: Vec<&str> = first_line
        .strip_prefix("#!")
        .map(|line| line.split_whitespace().collect())
        .unwrap_or_default();
    let is_shell = |word: &&str| {
        let program = word.rsplit('/').next().unwrap_or(word);
        ["sh", "bash", "dash", "ksh", "zsh"].contains(&program)
    };
    // GoCD runs the script as a file, so options in its first line, such as `-e`, count.
    let mut words = if named.iter().any(is_shell) {
        named
    } else {
        if !named.is_empty() {
            script.differs(&format!(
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
        knows(task, &[&keys[..], &["nant_path"]].concat());
        let folder = task.text("nant_path");
        words.push(folder.map_or("nant".to_owned(), |folder| format!("{folder}/nant")));
        words.extend(file.map(|file| format!("-buildfile:{file}")));
    } else {
        knows(task, &keys);
        words.push(task.name.to_owned());
        words.extend(file.into_iter().flat_map(|file| ["-f".to_owned(), file]));
    }
    let targets = task.text("target").unwrap_or_default();
    words.extend(targets.split_whitespace().map(str::to_owned));
    Ok(json!(words))
}

/// `None` for the default, which is to run while all has passed.
pub fn when(task: &Section) -> Option<&'static str> {
    match task
        .get("run_if")?
        .word(&["passed", "failed", "any"], "passed")
    {
        "any" => Some("always"),
        "failed" => Some("failed"),
        _ => None,
    }
}

/// A line for the shell where that is the same and reads better, or where it takes a parameter.
fn exec(words: &[Section], parameters: &[&str]) -> Value {
    let is_plain = |text: &str| {
        text.chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_./:=,+@".contains(c))
    };
    let texts: Vec<String> = words.iter().map(Section::value).collect();
    let stays = |name: &&str| parameters.contains(name);
    let takes_a_parameter = words
        .iter()
        .flat_map(Section::pieces)
        .any(|(_, name)| name.filter(stays).is_some());
    if !takes_a_parameter && !texts.iter().all(|text| is_plain(text) && !text.is_empty()) {
        return json!(texts);
    }
    let piece = |(text, name): (String, Option<&str>)| match name.filter(stays) {
        Some(name) => format!("\"${name}\""),
        None if is_plain(&text) => text,
        None => format!("'{}'", text.replace('\'', r"'\''")),
    };
    let word = |word: &Section| {
        Some(word.pieces().into_iter().map(piece).collect::<String>())
            .filter(|word| !word.is_empty())
            .unwrap_or_else(|| "''".to_owned())
    };
    words.iter().map(word).collect::<Vec<_>>().join(" ").into()
}
