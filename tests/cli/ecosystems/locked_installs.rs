//! A locked command that passes in the checkout passes in a stamped job, with the real tools.

use crate::support::{Sandbox, servers};

/// A sandbox with a folder of the test tools on its path.
fn with_tools(folder: &str) -> Sandbox {
    let sandbox = Sandbox::empty();
    let path = format!("{}/{folder}:{}", servers::tools(), sandbox.sh("echo $PATH"));
    sandbox.write(".gitignore", "node_modules\n.yarn\n.venv\ntarget\n");
    sandbox.env("PATH", path).env("npm_config_offline", "true")
}

/// Runs `command` in the checkout, then in a job where `stamped` must have the new version.
#[track_caller]
fn assert_passes_when_stamped(sandbox: &Sandbox, command: &str, stamped: &str) {
    sandbox.sh(command);
    let steps = format!("[{{run: '{command}'}}, {{run: 'grep -F 0.1.1 {stamped}'}}]");
    let definition = format!(
        "pipelines:\n  app:\n    release: {{}}\n    stages: [{{name: build, steps: {steps}}}]\n"
    );
    sandbox
        .write("pipeline.yaml", definition)
        .write("RELEASE-NOTES.md", crate::support::sandbox::NOTES);
    sandbox.commit().shipway("key generate").passes();
    sandbox.shipway("run").passes();
}

/// Writes `@demo/core`, and a package that needs it for each of `requirements`.
fn write_packages(sandbox: &Sandbox, root: &str, requirements: &[&str]) {
    sandbox.write(
        "package.json",
        format!(r#"{{"name": "root", "private": true, {root}}}"#),
    );
    sandbox.write(
        "p/core/package.json",
        r#"{"name": "@demo/core", "version": "0.1.0"}"#,
    );
    for (index, requirement) in requirements.iter().enumerate() {
        let manifest = format!(r#"{{"name": "app{index}", "version": "0.1.0", {requirement}}}"#);
        sandbox.write(&format!("p/app{index}/package.json"), manifest);
    }
}

#[test]
fn pnpm_passes_a_frozen_install_with_every_form_of_specifier() {
    let sandbox = with_tools("managers/node_modules/.bin");
    write_packages(
        &sandbox,
        r#""dependencies": {"@demo/core": "workspace:*"}"#,
        &[
            r#""dependencies": {"@demo/core": "workspace:^0.1.0"}"#,
            r#""devDependencies": {"@demo/core": "workspace:0.1.0", "app0": "workspace:~"}"#,
            r#""optionalDependencies": {"alias": "workspace:@demo/core@~0.1.0"}"#,
            r#""peerDependencies": {"@demo/core": "workspace:>=0.1.0 <0.1.1"}"#,
            r#""dependencies": {"@demo/core": "0.1.0", "app0": "catalog:", "app1": "catalog:next"}"#,
            r#""dependencies": {"@demo/core": "link:../core", "app2": "9.9.9", "app3": "9.9.9"}"#,
            r#""dependencies": {"app0": "workspace:0.1.0"}, "dependenciesMeta": {"app0": {"injected": true}}"#,
        ],
    );
    let workspace = "packages: [p/*]\nlinkWorkspacePackages: true\ncatalog: {app0: 0.1.0}\n\
                     catalogs:\n  next:\n    app1: ^0.1.0\n\
                     overrides:\n  app2: workspace:0.1.0\n  app5@0.1.0>app3: workspace:*\n";
    sandbox
        .write("pnpm-workspace.yaml", workspace)
        .sh("pnpm install");
    assert_passes_when_stamped(
        &sandbox,
        "pnpm install --frozen-lockfile",
        "p/core/package.json",
    );
}

#[test]
fn init_writes_a_frozen_install_for_pnpm() {
    let sandbox = with_tools("managers/node_modules/.bin");
    let requirement = r#""dependencies": {"@demo/core": "workspace:^0.1.0"}"#;
    write_packages(&sandbox, r#""description": """#, &[requirement]);
    sandbox
        .write("pnpm-workspace.yaml", "packages: [p/*]\n")
        .sh("pnpm install");
    let packed =
        super::init_and_run(&sandbox).sh("tar -xOf .packed/app0-0.1.1.tgz package/package.json");
    assert!(packed.contains(r#""^0.1.1""#), "{packed}");
    assert!(
        sandbox
            .read("pipeline.yaml")
            .contains("pnpm install --frozen-lockfile")
    );
}

#[test]
fn yarn_1_passes_a_frozen_install() {
    let sandbox = with_tools("managers/node_modules/.bin");
    write_packages(
        &sandbox,
        r#""workspaces": ["p/*"]"#,
        &[
            r#""dependencies": {"@demo/core": "0.1.0"}"#,
            r#""dependencies": {"plugin": "file:../../plugin"}"#,
        ],
    );
    sandbox.write(
        "plugin/package.json",
        r#"{"name": "plugin", "version": "5.0.0", "dependencies": {"app0": "^0.1.0"}}"#,
    );
    sandbox
        .write(".yarnrc", "disable-self-update-check true\n")
        .sh("yarn install --offline");
    assert_passes_when_stamped(
        &sandbox,
        "yarn install --offline --frozen-lockfile",
        "p/core/package.json",
    );
}

#[test]
fn yarn_4_passes_an_immutable_install() {
    let sandbox = with_tools("berry/node_modules/.bin");
    write_packages(
        &sandbox,
        r#""workspaces": ["p/*"], "resolutions": {"app1": "workspace:0.1.0"}"#,
        &[
            r#""dependencies": {"@demo/core": "workspace:^0.1.0"}"#,
            r#""dependencies": {"@demo/core": "^0.1", "app0": "workspace:^"}"#,
            r#""dependencies": {"@demo/core": "^0.1.0", "app0": "catalog:", "app1": "9.9.9"}"#,
            r#""devDependencies": {"@demo/core": "0.1.0"}, "peerDependencies": {"@demo/core": ">=0.1.0 <0.1.1", "app0": "~0.1.0"}"#,
        ],
    );
    let settings = "enableNetwork: false\nenableTelemetry: false\nnodeLinker: node-modules\ncatalog:\n  app0: 0.1.0\n";
    sandbox.write(".yarnrc.yml", settings).sh("yarn install");
    assert_passes_when_stamped(&sandbox, "yarn install --immutable", "p/core/package.json");
}

#[test]
fn npm_ci_passes_in_a_project_that_links_to_a_package() {
    let sandbox = with_tools("bin");
    write_packages(
        &sandbox,
        r#""workspaces": ["p/*"], "dependencies": {"@demo/core": "^0.1.0"}"#,
        &[r#""dependencies": {"@demo/core": "0.1.0"}"#],
    );
    sandbox.write(
        "site/package.json",
        r#"{"dependencies": {"@demo/core": "file:../p/core"}}"#,
    );
    sandbox.sh("npm install && cd site && npm install");
    assert_passes_when_stamped(
        &sandbox,
        "npm ci && cd site && npm ci",
        "site/package-lock.json",
    );
}

#[test]
fn cargo_passes_locked_in_another_workspace_that_needs_the_crate() {
    let sandbox = with_tools("bin");
    let fuzz = "[package]\nname = 'fuzz'\n[workspace]\n[dependencies]\ncore1 = {path = '..', version = '=0.1.0'}\n";
    sandbox
        .write(
            "Cargo.toml",
            "[package]\nname = 'core1'\nversion = '0.1.0'\n",
        )
        .write("src/lib.rs", "");
    sandbox
        .write("fuzz/Cargo.toml", fuzz)
        .write("fuzz/src/lib.rs", "");
    sandbox.sh("cargo generate-lockfile && cd fuzz && cargo generate-lockfile");
    assert_passes_when_stamped(
        &sandbox,
        "cargo tree --locked && cd fuzz && cargo tree --locked",
        "Cargo.toml",
    );
}

#[test]
fn uv_finds_its_lock_file_up_to_date() {
    let sandbox = with_tools("uv/bin").env("UV_OFFLINE", "1");
    let project = |name: &str, rest: &str| {
        format!("[project]\nname = '{name}'\nversion = '0.1.0'\nrequires-python = '>=3.8'\n{rest}")
    };
    let root = "dependencies = ['core==0.1.0']\n[project.optional-dependencies]\nx = []\nall = ['app[x]==0.1.0']\n\
                [tool.uv]\nconstraint-dependencies = ['core==0.1.0']\n\
                [tool.uv.workspace]\nmembers = ['core']\n[tool.uv.sources]\ncore = {workspace = true}\n";
    let docs = "dependencies = ['core']\n[tool.uv.workspace]\n[tool.uv.sources]\ncore = {path = '../core'}\n";
    sandbox.write("pyproject.toml", project("app", root));
    sandbox.write("core/pyproject.toml", project("core", ""));
    sandbox.write("docs/pyproject.toml", project("docs", docs));
    sandbox.sh("uv lock && cd docs && uv lock");
    assert_passes_when_stamped(
        &sandbox,
        "uv lock --locked && cd docs && uv lock --locked",
        "core/pyproject.toml",
    );
}

#[test]
fn maven_builds_modules_whose_names_have_a_property() {
    let sandbox = servers::with_maven(&Sandbox::example("maven"));
    sandbox.sh("sed -i 's/>greeter-core</>core_${scala}</' */pom.xml");
    sandbox.replace(
        "parent/pom.xml",
        "<properties>",
        "<properties><scala>2.13</scala>",
    );
    sandbox
        .commit()
        .shipway("run")
        .passes()
        .never_says("outside snapshot");
}
