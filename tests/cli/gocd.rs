//! Moving from GoCD.

use crate::support::Sandbox;

fn converted(text: &str) -> (Sandbox, Vec<(u64, String)>) {
    let sandbox = Sandbox::new("");
    sandbox.write("a.gocd.yaml", text).sh("rm pipeline.yaml");
    let answer = sandbox.json("init --from-gocd a.gocd.yaml");
    let differences = answer["differences"].as_array().unwrap().iter().map(|one| {
        (
            one["line"].as_u64().unwrap(),
            one["message"].as_str().unwrap().to_owned(),
        )
    });
    (sandbox, differences.collect())
}

/// A pipeline `app` whose one stage has these keys, in flow style.
fn one_stage(keys: &str) -> String {
    format!(
        "pipelines:\n  app:\n    materials: {{code: {{type: configrepo}}}}\n    stages:\n      - s: {{{keys}}}\n"
    )
}

#[test]
fn a_build_and_its_manual_publish_run_with_their_scripts_unchanged() {
    let sandbox = Sandbox::example("gocd");
    sandbox
        .shipway("init --from-gocd app.gocd.yaml --counter build=133 --counter publish=7")
        .passes()
        .says("app.gocd.yaml:12: `timeout`");
    let commit = sandbox.push().sh("git rev-parse HEAD");
    assert_eq!(
        sandbox.json("run")["stages"][0]["jobs"][0]["tabs"]["About"],
        "out/site/index.html"
    );
    sandbox
        .commit()
        .shipway("run")
        .passes()
        .says("Next: shipway promote build/135");
    sandbox
        .shipway("promote build/134 --param CHANNEL=beta")
        .passes()
        .says("publish 8 took build/134/package/1");
    assert_eq!(
        sandbox.sh("tar -xOf ~/published/beta/greeter-1.0.134.tar site/index.html"),
        format!("Greeter 1.0.134, from {commit}")
    );
}

#[test]
fn whatever_has_no_equivalent_is_listed_with_its_line() {
    let text = r#"format_version: 10
environments:
  prod:
    agents: [abc] # listed
    pipelines: [app]
    secure_variables:
      KEY: "AES:abc" # listed
pipelines:
  templated:
    template: other # listed
  app:
    label_template: "1.${COUNT}" # listed
    lock_behavior: lockOnFailure # listed
    tracking_tool: {link: a, regex: b} # listed
    timer:
      spec: "0 0 0 L * ?" # listed
      only_on_changes: yes # listed
    materials:
      svn: {svn: "https://e.org/svn"} # listed
      elsewhere: {pipeline: missing, stage: s} # listed
      code:
        git: https://e.org/a.git
        ignore: [docs/**] # listed
        encrypted_password: abc # listed
    stages:
      - s:
          fetch_materials: no # listed
          jobs:
            j:
              timeout: 5 # listed
              run_instances: all # listed
              elastic_profile_id: big # listed
              surprise: 1 # listed
              artifacts:
                - external: {id: a, store_id: b} # listed
              tabs:
                Gone: gone.html # listed
              tasks:
                - plugin: {configuration: {id: docker}} # listed
                - exec:
                    command: make
                    on_cancel: {exec: {command: clean}} # listed
      - t:
          approval: # listed
            type: manual
            roles: [leads] # listed
          tasks: [{ant: {}}]
"#;
    let (sandbox, differences) = converted(text);
    let expected = (1..)
        .zip(text.lines())
        .filter(|(_, line)| line.ends_with("# listed"))
        .map(|(number, _)| number);
    assert_eq!(
        differences
            .iter()
            .map(|(line, _)| *line)
            .collect::<Vec<u64>>(),
        expected.collect::<Vec<_>>(),
        "{differences:#?}"
    );
    let definition = sandbox.read("pipeline.yaml");
    assert!(
        differences
            .iter()
            .all(|(line, message)| definition
                .contains(&format!("#   a.gocd.yaml:{line}: {message}")))
    );
    assert!(
        definition.contains("secrets: [KEY]")
            && definition.contains("operators: []")
            && !definition.contains("abc"),
        "{definition}"
    );
}

#[test]
fn a_task_that_cannot_be_converted_fails_its_job() {
    converted(&one_stage("tasks: [{plugin: {configuration: {id: scan}}}]"))
        .0
        .shipway("run")
        .exits(1)
        .says("Replace this step");
}

#[test]
fn arguments_reach_a_command_as_gocd_would_pass_them() {
    let tasks = r##"tasks: [{exec: {command: printf, arguments: ["<%s>", "$HOME *", "", "it's #{P}", "#{IN_SCRIPT}"]}}, {script: "false\necho '#{IN_SCRIPT}'"}, {exec: {command: "false", run_if: failed}}]"##;
    let (sandbox, _) = converted(&one_stage(tasks).replace(
        "    stages",
        "    parameters: {P: a b, IN_SCRIPT: fixed}\n    stages",
    ));
    sandbox
        .shipway("run")
        .passes()
        .says("<$HOME *><><it's a b><fixed>")
        .says("| fixed");
    sandbox
        .shipway("run --param 'P=$(c)'")
        .passes()
        .says("<it's $(c)>");
}

#[test]
fn fetches_put_files_where_gocd_would() {
    let make =
        "{script: 'mkdir -p t/deep/er; echo > t/a.jar; echo > t/deep/er/b.txt; echo > one.txt'}";
    let saved = "artifacts: [{build: {source: 't/*.jar', destination: lib}}, {build: {source: t/deep, destination: lib}}, {build: {source: one.txt}}]";
    let fetch = |keys: &str| format!("{{fetch: {{stage: s, job: s, {keys}}}}}");
    let fetches = [
        "source: lib, destination: x",
        "source: lib/a.jar, is_file: yes, destination: x/y",
        "source: lib/deep/er, destination: x",
        "source: one.txt, is_file: yes, destination: x",
    ]
    .map(fetch)
    .join(", ");
    let text = one_stage(&format!("tasks: [{make}], {saved}"))
        + &format!(
            "      - t: {{tasks: [{fetches}, {{script: 'find x -type f | sort | xargs'}}]}}\n"
        );
    let (sandbox, differences) = converted(&text);
    assert_eq!(differences, []);
    sandbox
        .shipway("run")
        .passes()
        .says("x/er/b.txt x/lib/a.jar x/lib/deep/er/b.txt x/one.txt x/y/a.jar");
}

#[test]
fn copies_scopes_and_spliced_tasks_keep_their_meaning() {
    let text = "common:\n  say: &say [{script: 'echo $GO_JOB_NAME of $GO_JOB_RUN_COUNT $A$B$C in $GO_ENVIRONMENT_NAME, try $GO_STAGE_COUNTER'}]\n\
                environments: {test: {pipelines: [app], environment_variables: {A: 1.10, B: x, C: x}}}\n"
        .to_owned()
        + &one_stage("environment_variables: {B: s, C: s}, jobs: {j: {run_instances: 2, environment_variables: {C: j}, tasks: [*say]}}");
    let (sandbox, _) = converted(&text);
    sandbox
        .shipway("run")
        .passes()
        .says("j-runInstance-1 of 2 1.10sj in test, try 1")
        .says("j-runInstance-2");
    sandbox.shipway("rerun 1 s").passes().says("try 2");
}

#[test]
fn a_material_without_a_name_gives_variables_without_a_suffix() {
    let sandbox = Sandbox::new(
        &crate::support::stages("{name: s, steps: [{run: env | grep ^GO_}]}")
            .replace("    stages", "    compat: gocd\n    stages"),
    );
    sandbox.shipway("run").passes();
    let [oldest, newest] = [(); 2].map(|()| sandbox.commit().sh("git rev-parse HEAD"));
    sandbox
        .shipway("run")
        .says(&format!("GO_FROM_REVISION={oldest}"))
        .says(&format!("GO_REVISION={newest}"))
        .says("GO_MATERIAL_HAS_CHANGED=true")
        .says("GO_MATERIAL_BRANCH=main");
    sandbox.shipway("run").says("GO_MATERIAL_HAS_CHANGED=false");
}

#[test]
fn a_file_from_windows_converts_alike_and_a_wrong_one_is_refused() {
    let text = one_stage("tasks: [{exec: {command: echo, arguments: [héllo]}}]");
    let (sandbox, _) = converted(&text);
    let wide: Vec<u8> = format!("\u{feff}{}", text.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    sandbox
        .write("a.gocd.yaml", wide)
        .shipway("init -f other.yaml --from-gocd a.gocd.yaml")
        .passes();
    assert_eq!(sandbox.read("other.yaml"), sandbox.read("pipeline.yaml"));
    sandbox
        .shipway("init --from-gocd a.gocd.yaml")
        .exits(2)
        .says("never overwrites");
    sandbox
        .write("b.xml", "<cruise/>")
        .shipway("init -f third.yaml --from-gocd b.xml")
        .exits(2)
        .says("b.xml:1: this is not GoCD's YAML");
}

#[test]
fn a_pipeline_that_has_lost_its_only_material_starts_only_by_hand() {
    let (sandbox, differences) = converted(
        "pipelines:\n  app:\n    materials:\n      svn: {svn: a}\n    stages: [{s: {tasks: [{exec: {command: make}}]}}]\n",
    );
    assert!(differences[0].1.contains("only by hand"), "{differences:?}");
    assert!(sandbox.read("pipeline.yaml").contains("trigger: manual"));
}

#[test]
fn a_value_of_the_wrong_shape_or_case_is_kept_or_listed() {
    let (sandbox, _) = converted(&one_stage(
        "tasks: {exec: {command: ls, arguments: missing}}",
    ));
    sandbox.shipway("run").exits(1).says("missing");
    let stage = "approval: Manual, environment_variables: [A], tasks: [{script: {a: b}}, {exec: {command: ls, run_if: Failed}}]";
    let (sandbox, differences) = converted(&one_stage(stage));
    let definition = sandbox.read("pipeline.yaml");
    assert!(definition.contains("trigger: manual") && definition.contains("when: failed"));
    assert_eq!(differences.len(), 2, "{differences:?}");
}

#[test]
fn a_path_that_two_artifacts_can_have_made_is_not_guessed_at() {
    let saved = "artifacts: [{build: {source: 'a/*.txt', destination: d}}, {build: {source: 'b/*.txt', destination: d}}]";
    let text = one_stage(&format!(
        "tasks: [{{script: a}}], {saved}, tabs: {{T: d/b.txt}}"
    )) + "      - t: {tasks: [{fetch: {stage: s, job: s, source: d/b.txt, is_file: yes}}], artifacts: [{build: {source: a/c.txt}}]}\n";
    let (_, differences) = converted(&text);
    assert_eq!(differences.len(), 3, "{differences:?}");
    assert!(
        differences
            .iter()
            .all(|(_, message)| message.contains("several"))
    );
}

#[test]
fn brackets_in_an_artifacts_name_are_no_wildcard() {
    let stage = "tasks: [{script: 'mkdir out; touch out/r[1].txt'}], artifacts: [{build: {source: 'out/r[1].txt'}}]";
    let (sandbox, _) = converted(&one_stage(stage));
    sandbox.shipway("run").passes();
    sandbox.shipway("artifacts 1").says("out/r[1].txt");
}

/// Converts `text`, and checks that just the lines that end in `# listed` have a difference.
fn assert_lists_the_marked_lines(text: &str) -> Sandbox {
    let (sandbox, differences) = converted(text);
    let marked: Vec<u64> = (1..)
        .zip(text.lines())
        .filter(|(_, line)| line.ends_with("# listed"))
        .map(|(number, _)| number)
        .collect();
    let listed: Vec<u64> = differences.iter().map(|(line, _)| *line).collect();
    assert_eq!(listed, marked, "{differences:#?}");
    sandbox
}

#[test]
fn keep_artifacts_is_listed_in_every_spelling_of_true() {
    for word in ["yes", "Y", "On", "TRUE"] {
        let stage = format!("keep_artifacts: {word}, tasks: [{{script: a}}]");
        let (_, differences) = converted(&one_stage(&stage));
        assert_eq!(differences.len(), 1, "{word}");
        assert!(differences[0].1.starts_with("`keep_artifacts`"));
    }
    for word in ["no", "N", "Off", "FALSE"] {
        let stage = format!("keep_artifacts: {word}, tasks: [{{script: a}}]");
        assert_eq!(converted(&one_stage(&stage)).1, []);
    }
}

#[test]
fn the_long_form_of_a_script_converts_like_the_short_one() {
    let definition = |task: &str| {
        let (sandbox, differences) = converted(&one_stage(&format!("tasks: [{task}]")));
        assert_eq!(differences, []);
        sandbox.read("pipeline.yaml")
    };
    let short = definition("{script: echo one}");
    assert_eq!(definition("{Script: echo one}"), short);
    assert_eq!(
        definition(
            "{plugin: {configuration: {id: script-executor, version: 1}, options: {script: echo one}}}"
        ),
        short
    );
}

#[test]
fn the_long_form_of_a_script_keeps_its_shell_and_its_condition() {
    let task = "{plugin: {configuration: {id: script-executor, version: 1}, run_if: failed, \
                options: {shtype: sh, script: 'echo cleaned up by $0'}}}";
    let (sandbox, _) = converted(&one_stage(&format!("tasks: [{{script: exit 1}}, {task}]")));
    sandbox.shipway("run").exits(1).says("cleaned up by sh");
}

#[test]
fn no_key_or_value_is_dropped_silently() {
    let sandbox = assert_lists_the_marked_lines(
        r#"format_version: 99 # listed
environments:
  prod:
    pipelines:
      - app
      - missing # listed
  unused: # listed
    environment_variables: {A: b}
pipelines:
  app:
    lock_behavior: sometimes # listed
    locking: maybe # listed
    materials:
      code:
        git: https://e.org/a.git
        url: https://e.org/b.git # listed
        auto_update: never # listed
        shallow_clone: 1 # listed
      config:
        type: configrepo
        destination: config
      mercurial: {hg: "https://e.org/hg", url: "https://e.org/hg"} # listed
    stages:
      - s:
          clean_workspace: sure # listed
          approval: # listed
            allow_only_on_success: perhaps # listed
          artifacts:
            - Test: {source: out.xml}
            - biuld: {source: a} # listed
            - build:
                source: b
                destination: ../up # listed
            - build: {source: c}
          tasks:
            - ant:
                nant_path: tools # listed
            - rake: build # listed
            - plugin:
                configuration: {id: script-executor, version: 1}
                options:
                  script: make
                  surprise: 1 # listed
                secure_options: {token: "AES:abc"} # listed
            - plugin: {configuration: {id: scan}, run_if: failed} # listed
      - t:
          approval:
            type: success
            allow_only_on_success: sometimes # listed
          tasks:
            - fetch:
                stage: s
                job: s
                source: c
                is_file: file # listed
                artifact_origin: elsewhere # listed
"#,
    );
    let definition = sandbox.read("pipeline.yaml");
    assert!(
        definition.contains("reports: [out.xml]") && definition.contains("when: failed"),
        "{definition}"
    );
}

#[test]
fn a_script_keeps_the_shell_options_of_its_first_line() {
    let stage = r##"tasks: [{script: "#!/bin/sh -e\nfalse\ntrue"}]"##;
    converted(&one_stage(stage)).0.shipway("run").exits(1);
}

#[test]
fn an_environment_that_two_files_define_has_the_variables_of_both() {
    let sandbox = Sandbox::new("");
    let members = "environments: {test: {pipelines: [app]}}\n";
    let pipeline = one_stage("tasks: [{script: 'echo got $A'}]");
    sandbox
        .write("a.gocd.yaml", format!("{members}{pipeline}"))
        .write(
            "b.gocd.yaml",
            "environments: {test: {environment_variables: {A: apples}}}",
        )
        .sh("rm pipeline.yaml && shipway init --from-gocd a.gocd.yaml b.gocd.yaml");
    sandbox.shipway("run").passes().says("got apples");
}
