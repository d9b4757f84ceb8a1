//! How each ecosystem builds, analyses and publishes.

use shipway_pipeline::support::yaml::quoted;

use super::{Analysis, Recipe, Survey, scripts};
use crate::{maven_deploy, pattern, versions};

const MAVEN_REPOSITORY: &[&str] = &[
    "url: {env: REPO_URL}  # or write it here; for Maven Central see `kind: central`",
    "username: {env: REPO_USERNAME}",
    "password: {secret: REPO_PASSWORD}",
];

pub(super) fn detect(project: &Survey) -> Recipe {
    let has_any = |files: &[&str]| files.iter().any(|file| project.has(file));
    match () {
        () if has_any(&["pom.xml", "parent/pom.xml"]) => maven(project),
        () if has_any(&[
            "build.gradle",
            "build.gradle.kts",
            "settings.gradle",
            "settings.gradle.kts",
            "gradle.properties",
        ]) =>
        {
            gradle(project)
        }
        () if project.has("Cargo.toml") => cargo(project),
        // Beside a package.json, a pyproject.toml may only set up tools.
        () if pattern!(r"(?m)^\[(project|build-system|tool\.poetry)\]")
            .is_match(&project.text("pyproject.toml")) =>
        {
            python(project)
        }
        () if project.has("package.json") => npm(project),
        () if project.has("pyproject.toml") => python(project),
        () => other(),
    }
}

fn mutation_step(tool: &str, settings: &[String]) -> Vec<String> {
    let settings = [format!("tool: {tool}")]
        .into_iter()
        .chain(settings.iter().cloned())
        .chain(["# min_score: 80".to_owned()]);
    ["- mutation-analysis:".to_owned()]
        .into_iter()
        .chain(settings.map(|line| format!("    {line}")))
        .collect()
}

fn analysis(is_ready: bool, step: Vec<String>, remedy: &'static str) -> Analysis {
    if is_ready {
        Analysis::Ready(step)
    } else {
        Analysis::NotSetUp(step, remedy)
    }
}

/// The `stamp` key for `regex`, if that finds a version in `file`.
fn stamp_rule(project: &Survey, file: &str, regex: &str) -> Option<String> {
    let compiled = regex::RegexBuilder::new(regex)
        .multi_line(true)
        .build()
        .ok()?;
    compiled.is_match(&project.text(file)).then(|| {
        format!(
            "stamp: [{{file: {}, regex: '{}'}}]",
            quoted(file),
            regex.replace('\'', "''")
        )
    })
}

fn other() -> Recipe {
    Recipe {
        ecosystem: "plain",
        commands: vec![
            "mkdir -p dist && git ls-files -z | tar -czf \"dist/source-$SHIPWAY_VERSION.tar.gz\" \
             --null -T -"
                .to_owned(),
        ],
        packages: "dist",
        is_signed: true,
        cache: None,
        analysis: Analysis::NotSetUp(
            Vec::new(),
            "add a `mutation-analysis` step for your language's tool",
        ),
        kind: "maven",
        destination: &["url: {env: REPO_URL}  # any server that takes HTTP PUT, or a file: URL"],
        release: Vec::new(),
        remarks: vec![
            "No Maven, Gradle, Cargo, npm or Python project was found, so the build only packs \
             the source: put your commands in."
                .to_owned(),
        ],
    }
}

fn maven(project: &Survey) -> Recipe {
    let mvn = if project.has("mvnw") {
        "./mvnw -B"
    } else {
        "mvn -B"
    };
    let mvn = if project.has("pom.xml") {
        mvn.to_owned()
    } else {
        format!("{mvn} -f parent/pom.xml")
    };
    let has_pit =
        (project.text("pom.xml") + &project.text("parent/pom.xml")).contains("pitest-maven");
    let command = format!(
        "run: {mvn} test-compile org.pitest:pitest-maven:mutationCoverage -DoutputFormats=XML"
    );
    let step = mutation_step(
        "pit",
        &Vec::from_iter((!project.has("pom.xml")).then_some(command)),
    );
    // A POM that cannot be read is reported when its version is looked for.
    let findings = ["pom.xml", "parent/pom.xml"]
        .iter()
        .find_map(|path| project.files.find(path))
        .and_then(|root| maven_deploy::findings(project.files, &root).ok());
    let staging = super::maven::staging(&mvn, &findings.unwrap_or_default());
    Recipe {
        ecosystem: "Maven",
        commands: staging.commands,
        packages: "staging",
        analysis: analysis(has_pit, step, "add the pitest-maven plugin to the POM"),
        destination: MAVEN_REPOSITORY,
        remarks: staging.remarks,
        ..other()
    }
}

fn gradle(project: &Survey) -> Recipe {
    let gradle = if project.has("gradlew") {
        "./gradlew"
    } else {
        "gradle"
    };
    let file = if project.has("build.gradle.kts") {
        "build.gradle.kts"
    } else {
        "build.gradle"
    };
    let script = project.text(file);
    // A version in the script would win over one in gradle.properties.
    // One that is indented under anything else is a plugin's, such as that of Node.
    let regexes = [
        r#"^version\s*=?\s*["']([0-9][^"']*)"#,
        r#"^(?:all|sub)projects\s*\{(?:[^{}]|\{[^{}]*\})*?^\s*version\s*=?\s*["']([0-9][^"']*)"#,
    ];
    let rule = regexes
        .iter()
        .find_map(|regex| stamp_rule(project, file, regex));
    let mut command = format!(
        "{gradle} --no-daemon build publishToMavenLocal \"-Pversion=$SHIPWAY_VERSION\" \
         \"-Dmaven.repo.local=$PWD/staging\""
    );
    let to_do = "Before the first run: apply the `maven-publish` plugin and declare a \
                 publication, unless a subproject does.";
    let mut remarks = Vec::from_iter((!script.contains("maven-publish")).then(|| to_do.to_owned()));
    let all_scripts: String = ["build.gradle", "build.gradle.kts"]
        .iter()
        .flat_map(|name| project.files.named(name))
        .map(|path| project.text(path) + "\n")
        .collect();
    let code = pattern!(r"(?ms)^\s*(?://[^\n]*|/\*.*?\*/)").replace_all(&all_scripts, "");
    for task in scripts::gradle_publishing_tasks(&code) {
        command += &format!(" -x {task}");
        remarks.push(format!(
            "A build script runs the task `{task}` as part of the build, so the command excludes it."
        ));
    }
    Recipe {
        ecosystem: "Gradle",
        commands: vec![command],
        packages: "staging",
        analysis: analysis(
            script.contains("pitest"),
            mutation_step(
                "pit",
                &[
                    format!("run: {gradle} --no-daemon pitest"),
                    "reports: [\"**/mutations.xml\"]".to_owned(),
                ],
            ),
            "apply the PIT plugin with XML output",
        ),
        destination: MAVEN_REPOSITORY,
        release: Vec::from_iter(rule),
        remarks,
        ..other()
    }
}

fn cargo(project: &Survey) -> Recipe {
    let locked = if project.has("Cargo.lock") {
        " --locked"
    } else {
        ""
    };
    let private = versions::private_crates(project.files).unwrap_or_default();
    let excluded: String = private
        .iter()
        .map(|name| format!(" --exclude {name}"))
        .collect();
    Recipe {
        ecosystem: "Cargo",
        commands: vec![
            format!("cargo test --workspace{locked}"),
            format!(
                "rm -rf target/package && cargo package --workspace{excluded} \
                 --allow-dirty{locked}"
            ),
        ],
        packages: "target/package/*.crate",
        is_signed: false,
        cache: Some("target"),
        analysis: analysis(
            project.has_tool("cargo-mutants"),
            mutation_step("cargo-mutants", &[]),
            "run `cargo install --locked cargo-mutants`",
        ),
        kind: "cargo",
        destination: &[
            "url: {env: CARGO_INDEX_URL}  # or write the registry's sparse index here",
            "token: {secret: CARGO_REGISTRY_TOKEN}",
        ],
        remarks: Vec::new(),
        ..other()
    }
}

fn npm(project: &Survey) -> Recipe {
    let manifest: serde_json::Value =
        serde_json::from_str(&project.text("package.json")).unwrap_or_default();
    let is_pnpm = project.has("pnpm-lock.yaml") || project.has("pnpm-workspace.yaml");
    let install = if project.has("pnpm-lock.yaml") {
        "pnpm install --frozen-lockfile"
    } else if is_pnpm {
        "pnpm install --no-frozen-lockfile"
    } else if project.has("package-lock.json") || project.has("npm-shrinkwrap.json") {
        "npm ci"
    } else {
        "npm install"
    };
    let workspaces = if manifest.get("workspaces").is_some() {
        " --workspaces"
    } else {
        ""
    };
    let script = |name: &str| {
        manifest["scripts"][name]
            .as_str()
            .filter(|script| !script.contains("no test specified"))
    };
    let manifests: Vec<_> = versions::npm_members(project.files)
        .into_iter()
        .map(|path| {
            (
                serde_json::from_str(&project.text(&path)).unwrap_or_default(),
                path,
            )
        })
        .collect();
    let mut remarks = Vec::new();
    let mut publishes = |names: &[&str], outcome: &str| {
        let before = remarks.len();
        for (manifest, path) in &manifests {
            if let Some(script) = scripts::npm_publishing_script(manifest, names) {
                remarks.push(format!(
                    "The script `{script}` in {path} publishes, so {outcome}."
                ));
            }
        }
        remarks.len() > before
    };
    let mut install = install.to_owned();
    if publishes(scripts::NPM_INSTALL, "the build installs without scripts") {
        install += " --ignore-scripts";
    }
    let mut commands = vec![install.clone()];
    for (name, command) in [("build", "npm run build"), ("test", "npm test")] {
        if script(name).is_some()
            && !publishes(&[name], &format!("the build leaves out `{command}`"))
        {
            commands.push(command.to_owned());
        }
    }
    // `--ignore-scripts` would not do: some versions of npm still run `prepare` when they pack.
    if publishes(
        scripts::NPM_PACK,
        "a step stops the build before it packs: move the publishing out of that script, and remove the step",
    ) {
        commands.push(
            "echo 'A script in package.json would publish while packing.' >&2; exit 1".to_owned(),
        );
    }
    let pack = match (is_pnpm, project.has("pnpm-workspace.yaml")) {
        (true, true) => "pnpm --recursive exec pnpm pack".to_owned(),
        (true, false) => "pnpm pack".to_owned(),
        (false, _) => format!("npm pack{workspaces}"),
    };
    let pack = format!("mkdir -p .packed && {pack} --pack-destination \"$PWD/.packed\"");
    commands.push(pack);
    Recipe {
        ecosystem: "npm",
        commands,
        analysis: analysis(
            manifest["devDependencies"]
                .get("@stryker-mutator/core")
                .is_some(),
            [
                vec![format!("- run: {install}")],
                mutation_step("stryker", &[]),
            ]
            .concat(),
            "set Stryker up with `npm init stryker`",
        ),
        packages: ".packed",
        is_signed: false,
        kind: "npm",
        destination: &[
            "url: {env: NPM_REGISTRY_URL}  # or write it here; `npm config get registry` prints it",
            "token: {secret: NPM_TOKEN}",
        ],
        remarks,
        ..other()
    }
}

fn python(project: &Survey) -> Recipe {
    let build = match () {
        () if project.has_tool("uv") => "uv build",
        () if project.has_tool("pyproject-build") => "pyproject-build",
        () => "python3 -m pip wheel --no-deps --wheel-dir dist .",
    };
    let is_from_git =
        pattern!("setuptools[-_]scm|hatch-vcs").is_match(&project.text("pyproject.toml"));
    let manifest = project.text("pyproject.toml");
    let hatch =
        pattern!(r#"\[tool\.hatch\.version\][^\[]*?path\s*=\s*["']([^"']+)"#).captures(&manifest);
    let field = r#"^(?:__version__|VERSION)\s*=\s*["']([0-9][^"']*)"#;
    Recipe {
        release: Vec::from_iter(hatch.and_then(|file| stamp_rule(project, &file[1], field))),
        ecosystem: "Python",
        commands: vec![format!(
            "{}{build}",
            if is_from_git {
                "SETUPTOOLS_SCM_PRETEND_VERSION=$SHIPWAY_VERSION "
            } else {
                ""
            }
        )],
        is_signed: false,
        kind: "pypi",
        destination: &[
            "url: {env: PYPI_UPLOAD_URL}  # or write the index's upload address here",
            "token: {secret: PYPI_TOKEN}",
        ],
        remarks: vec!["The build stage only packages: add a step that runs your tests.".to_owned()],
        ..other()
    }
}
