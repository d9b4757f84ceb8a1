//! Lock files stay in step with the manifests that are stamped.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::support::{assert_stamps, before_and_after, files, stamped};

const ROOT: (&str, &str) = ("package.json", r#"{"workspaces": ["a", "b"]}"#);
const A: (&str, &str) = (
    "a/package.json",
    r#"{"name": "@x/a", "version": "«1.0.0»"}"#,
);

#[test]
fn pnpms_specifiers_catalogs_and_overrides_follow_the_manifests() {
    let b =
        r#"{"dependencies": {"@x/a": "workspace:^«1.0.0»", "alias": "workspace:@x/a@«1.0.0»"}}"#;
    let workspace = "packages: [a, b]\ncatalog: {é: '1', '@x/a': \"~«1.0.0»\"}\n\
                     overrides:\n  '@x/a@«1.0.0»>x': 2.0.0\n  y>@x/a: workspace:«1.0.0» # 1.0.0\n";
    let lock = "\
catalogs:
  default:
    '@x/a':
      specifier: ~«1.0.0»
overrides:
  '@x/a@«1.0.0»>x': 2.0.0
  y>@x/a: workspace:«1.0.0»
importers:

  b:
    dependencies:
      '@x/a':
        specifier: workspace:^«1.0.0»
        version: link:../a
      alias:
        specifier: workspace:@x/a@«1.0.0»
        version: link:../a
";
    for line_end in ["\n", "\r\n"] {
        let project = [
            ("package.json", "{}"),
            A,
            ("b/package.json", b),
            ("pnpm-workspace.yaml", &workspace.replace('\n', line_end)),
            ("pnpm-lock.yaml", &lock.replace('\n', line_end)),
        ];
        assert_stamps(&files(&project), "");
    }
}

#[test]
fn a_lock_file_of_pnpm_7_is_stamped() {
    let b = r#"{"dependencies": {"@x/a": "^«1.0.0»"}}"#;
    let lock = "importers:\n  b:\n    specifiers:\n      '@x/a': ^«1.0.0»\n    dependencies:\n      '@x/a': link:../a\n";
    assert_stamps(
        &files(&[ROOT, A, ("b/package.json", b), ("pnpm-lock.yaml", lock)]),
        "",
    );
}

#[test]
fn a_sibling_that_is_locked_to_the_registry_keeps_its_requirement() {
    let b = ("b/package.json", r#"{"dependencies": {"@x/a": "^1.0.0"}}"#);
    for lock in [
        (
            "pnpm-lock.yaml",
            "importers:\n  b:\n    dependencies:\n      '@x/a':\n        specifier: ^1.0.0\n        version: 1.0.0\n",
        ),
        (
            "yarn.lock",
            "\"@x/a@^1.0.0\":\n  version \"1.0.0\"\n  resolved \"r\"\n",
        ),
        (
            "yarn.lock",
            "__metadata:\n  version: 8\n\n\"@x/a@npm:^1.0.0\":\n  version: 1.0.0\n  resolution: \"@x/a@npm:1.0.0\"\n",
        ),
    ] {
        assert_stamps(&files(&[ROOT, A, b, lock]), "");
    }
}

#[test]
fn yarns_descriptors_stay_sorted_and_unique() {
    let b = r#"{"dependencies": {"@x/a": "^1.0"}, "peerDependencies": {"@x/a": ">=1.0.0 <1.0.1"}}"#;
    let before = "__metadata:\n  version: 8\n\n\
        \"@x/a@npm:^1.0, @x/a@npm:^1.0.0, @x/a@workspace:a\":\n  resolution: \"@x/a@workspace:a\"\n\n\
        \"b@workspace:b\":\n  resolution: \"b@workspace:b\"\n  dependencies:\n    \"@x/a\": \"npm:^1.0\"\n  \
        peerDependencies:\n    \"@x/a\": \">=1.0.0 <1.0.1\"\n";
    let project = files(&[("yarn.lock", before), ROOT, A, ("b/package.json", b)]);
    let after = stamped(&before_and_after(&project, |text| text.into()).0, "")
        .unwrap()
        .0;
    let expected = before
        .replace("^1.0, @x/a@npm:^1.0.0", "^1.0.7")
        .replace("^1.0\"", "^1.0.7\"")
        .replace("\">=1.0.0 <1.0.1\"", "^1.0.7");
    assert_eq!(String::from_utf8_lossy(&after[0].1), expected);
}

#[test]
fn npms_overrides_and_a_locked_plugin_follow_the_package() {
    let root = r#"{"workspaces": ["a"], "dependencies": {"@x/a": "«1.0.0»"}, "overrides": {"@x/a": "«1.0.0»", "y": {"@x/a": {".": "«1.0.0»"}}}}"#;
    let lock = r#"{"packages": {"": {"dependencies": {"@x/a": "«1.0.0»"}}, "a": {"version": "«1.0.0»"},
        "node_modules/@x/a": {"link": true}, "node_modules/y": {"peerDependencies": {"@x/a": "«1.0.0»"}},
        "node_modules/z": {"dependencies": {"@x/a": "^1.0.0"}}}}"#;
    assert_stamps(
        &files(&[("package.json", root), A, ("package-lock.json", lock)]),
        "",
    );
}

#[test]
fn stamping_one_npm_member_updates_its_workspace() {
    let b = r#"{"version": "3.0.0", "dependencies": {"@x/a": "«1.0.0»"}}"#;
    let lock = r#"{"packages": {"a": {"version": "«1.0.0»"}, "b": {"version": "3.0.0", "dependencies": {"@x/a": "«1.0.0»"}}}}"#;
    assert_stamps(
        &files(&[ROOT, A, ("b/package.json", b), ("package-lock.json", lock)]),
        "manifests: [a/package.json]",
    );
}

#[test]
fn a_crate_outside_the_workspace_keeps_a_valid_lock_file() {
    let fuzz = "[package]\nname = 'fuzz'\nversion = '1.0.0'\n[workspace]\n[dependencies]\na = {path = '..', version = '=«1.0.0»'}\n";
    let lock = "[[package]]\nname = 'a'\nversion = '«1.0.0»'\n[[package]]\nname = 'fuzz'\nversion = '1.0.0'\n";
    assert_stamps(
        &files(&[
            ("Cargo.toml", "[package]\nname = 'a'\nversion = '«1.0.0»'\n"),
            ("fuzz/Cargo.toml", fuzz),
            ("fuzz/Cargo.lock", lock),
            ("fixture/Cargo.toml", "not TOML"),
            (
                "fixture/Cargo.lock",
                "[[package]]\nname = 'a'\nversion = '1.0.0'\n",
            ),
        ]),
        "",
    );
}

#[test]
fn a_pin_on_a_patched_crate_is_compared_with_that_crates_version() {
    let root = "[workspace]\nmembers = ['a', 'b']\n[patch.crates-io]\na = {path = 'a', version = '=«1.0.3»'}\n";
    let b = "[package]\nname = 'b'\nversion = '«1.0.1»'\n[dependencies]\na = '=1.0.1'\n";
    assert_stamps(
        &files(&[
            ("Cargo.toml", root),
            (
                "a/Cargo.toml",
                "[package]\nname = 'a'\nversion = '«1.0.3»'\n",
            ),
            ("b/Cargo.toml", b),
            (
                "Cargo.lock",
                "[[patch.unused]]\nname = 'a'\nversion = '«1.0.3»'\n",
            ),
        ]),
        "",
    );
}

#[test]
fn python_pins_follow_in_uvs_lock_file_unless_they_name_an_earlier_release() {
    let project = "[project]\nname = 'a'\nversion = '«1.0.0»'\n[project.optional-dependencies]\n\
                   all = ['a[x] (==«1.0»)']\n[dependency-groups]\nold = ['a==0.9']\n";
    let lock = "[[package]]\nname = 'a'\nversion = '«1.0.0»'\nsource = { editable = '.' }\n[package.metadata]\n\
                requires-dist = [{ name = 'a', extras = ['x'], specifier = '==«1.0»' }]\n\
                [package.metadata.requires-dev]\nold = [{ name = 'a', specifier = '==0.9' }]\n";
    let docs = "[[package]]\nname = 'a'\nversion = '«1.0.0»'\nsource = { directory = '../' }\n";
    assert_stamps(
        &files(&[
            ("pyproject.toml", project),
            ("uv.lock", lock),
            ("docs/uv.lock", docs),
        ]),
        "",
    );
}

#[test]
fn a_members_own_pnpm_lock_file_is_stamped() {
    let b = r#"{"dependencies": {"@x/a": "workspace:«1.0.0»"}}"#;
    let lock =
        "dependencies:\n  '@x/a':\n    specifier: workspace:«1.0.0»\n    version: link:../a\n";
    assert_stamps(
        &files(&[ROOT, A, ("b/package.json", b), ("b/pnpm-lock.yaml", lock)]),
        "",
    );
}

#[test]
fn poetrys_hash_follows_a_stamped_pin() {
    // Poetry 2.5 accepts these hashes for the manifest before and after stamping.
    let before = "dad57927d4275a49324cc4f584c964fd913a520e46e109b8a1fbf2609505d205";
    let after = "8b09aaa1018fb60fa24ed46cd7b99432031a2b867883adb0b5c0d57114f88e70";
    let lock = |hash| format!("[metadata]\ncontent-hash = '{hash}'\n");
    let root = "[project]\nversion = '0.1.0'\nrequires-python = '>=3.9'\ndependencies = ['core==0.1.0']\n\
                [tool.uv.workspace]\nmembers = ['core']\n\
                [tool.poetry.dependencies]\ncore = {path = 'core', develop = true}\n";
    let contents = [
        ("pyproject.toml", root),
        (
            "core/pyproject.toml",
            "[project]\nname = 'core'\nversion = '0.1.0'\n",
        ),
        ("poetry.lock", &lock(before)),
    ]
    .map(|(path, text)| (path.parse().unwrap(), text.into()));
    let changed = crate::stamp_in_memory(&contents.into(), 2).unwrap().files;
    assert!(changed.contains(&("poetry.lock".parse().unwrap(), lock(after).into())));
}

#[test]
fn a_registry_crate_of_the_new_version_stays_distinct() {
    let lock = "[[package]]\nname = 'a'\nversion = '«1.0.0»'\ndependencies = ['a 1.0.7']\n\
                [[package]]\nname = 'a'\nversion = '1.0.7'\nsource = 'registry+r'\n";
    let project = files(&[
        ("Cargo.lock", lock),
        ("Cargo.toml", "[package]\nname = 'a'\nversion = '1.0.0'\n"),
    ]);
    let after = stamped(&before_and_after(&project, |text| text.into()).0, "")
        .unwrap()
        .0;
    assert!(String::from_utf8_lossy(&after[0].1).contains("['a 1.0.7 (registry+r)']"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_lock_file_that_names_none_of_the_packages_is_unchanged(lock in "([ \n\"':#,@é]|importers|dependencies|specifier|overrides|__metadata|1\\.0\\.0){0,40}") {
        assert_stamps(&files(&[ROOT, A, ("pnpm-lock.yaml", &lock), ("yarn.lock", &lock)]), "");
    }
}
