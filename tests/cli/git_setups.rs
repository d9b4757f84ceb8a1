//! Repositories and remotes as people really have them.

use crate::support::http::{Response, Server};
use crate::support::{Sandbox, UPLOAD, release_pipeline, servers};

fn project() -> Sandbox {
    Sandbox::new(&release_pipeline(&format!("{UPLOAD}, git-push")))
}

/// A project whose build also runs `check`.
fn checking(check: &str) -> Sandbox {
    let sandbox = project();
    sandbox.replace(
        "pipeline.yaml",
        "mkdir -p $folder",
        &format!("mkdir -p $folder; {check}"),
    );
    sandbox
}

#[test]
fn a_shallow_detached_clone_numbers_above_the_remotes_tags_and_promotes() {
    let sandbox = project();
    sandbox.sh("git tag v0.1.5 && git push -q --tags");
    sandbox.push().push();
    let ci = sandbox.fresh_clone("ci", "--depth 1");
    ci.sh("git checkout -q --detach && git branch -q -D main");
    assert_eq!(ci.json("run")["version"], "0.1.6");
    sandbox.write("later", "").push();
    ci.shipway("promote 6").passes().says("merges cleanly");
    assert_eq!(
        sandbox.origin("log -1 --format=%s main"),
        "Merge release 0.1.6"
    );
    sandbox.origin("fsck --strict");
}

#[test]
fn a_detached_commit_that_is_not_on_the_branch_is_not_released() {
    let sandbox = project();
    sandbox.sh("git checkout -q --detach");
    sandbox.commit().shipway("run").passes();
    sandbox.shipway("promote 1").exits(1).says("is not on main");
}

#[test]
fn a_promotion_reaches_a_real_sshd_through_a_host_alias() {
    let sandbox = project();
    let sshd = servers::sshd(&sandbox);
    let config = format!(
        "Host forge\nHostName 127.0.0.1\nPort {}\nIdentityFile {1}/client-key\nUserKnownHostsFile {1}/known\nStrictHostKeyChecking accept-new\n",
        sshd.port,
        sandbox.path("").display()
    );
    // ssh finds its own configuration through the password file, and not through HOME.
    sandbox.at("").write("ssh-config", config).at("work").sh("git config core.sshCommand \"ssh -F $ROOT/ssh-config\" && git remote set-url origin forge:$ROOT/origin.git");
    sandbox.sh("shipway run && shipway promote 1");
    assert_eq!(sandbox.origin("tag"), "v0.1.1");
}

/// Serves the sandbox's repositories through `git http-backend`.
fn git_backend(sandbox: &Sandbox) -> Server {
    let sandbox = sandbox.at("");
    Server::start(move |request| {
        let variables = [
            ("REQUEST_METHOD", &*request.method),
            ("PATH_INFO", request.path()),
            (
                "QUERY_STRING",
                request
                    .target
                    .split_once('?')
                    .map_or("", |(_, query)| query),
            ),
            (
                "CONTENT_TYPE",
                request.header("content-type").unwrap_or_default(),
            ),
        ];
        let mut command = sandbox.command(
            "GIT_PROJECT_ROOT=$ROOT GIT_HTTP_EXPORT_ALL=1 REMOTE_USER=deployer git http-backend",
        );
        let mut child = command
            .envs(variables)
            .stdin(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        std::io::Write::write_all(&mut child.stdin.take().unwrap(), &request.body).unwrap();
        Response::Raw(
            [
                b"HTTP/1.0 200 OK\r\n".to_vec(),
                child.wait_with_output().unwrap().stdout,
            ]
            .concat(),
        )
    })
}

#[test]
fn https_credentials_from_the_checkouts_own_configuration_are_used() {
    let sandbox = project();
    let backend = git_backend(&sandbox);
    let nginx = servers::nginx_with_tls(
        &sandbox,
        &format!(
            "auth_basic git; auth_basic_user_file $ROOT/users; proxy_pass {};",
            backend.url()
        ),
    );
    sandbox.sh(&format!("git remote set-url origin https://127.0.0.1:{}/origin.git && git config http.sslCAInfo $ROOT/authority.pem && shipway run", nginx.port));
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("cannot read from origin");
    sandbox.sh(&format!("git config credential.helper '!echo username=deployer; echo password={}; :' && shipway promote 1", servers::PASSWORD));
    assert_eq!(sandbox.origin("tag"), "v0.1.1");
}

#[test]
fn any_branch_and_remote_name_works_from_a_linked_worktree() {
    let sandbox = project();
    sandbox.sh("git remote rename origin forge && git remote set-url forge ../origin.git && git worktree add -q -b stable/1.x ../linked && git push -q -u forge stable/1.x");
    let linked = sandbox.at("linked");
    linked
        .replace(
            "pipeline.yaml",
            "release: {}",
            "release: {branch: stable/1.x}",
        )
        .sh("shipway run && shipway promote 1");
    assert_eq!(
        sandbox.origin("rev-parse stable/1.x~2"),
        sandbox.origin("rev-parse main")
    );
    assert_eq!(sandbox.json("show 1")["released"], true);
}

#[test]
fn the_first_release_can_go_to_an_empty_remote() {
    let sandbox = project();
    sandbox.sh("git remote remove origin && git init -q --bare ../new.git && git remote add origin ../new.git && shipway run && shipway promote 1");
    assert_eq!(
        sandbox.sh("git -C ../new.git describe --abbrev=0 main"),
        "v0.1.1"
    );
}

#[test]
fn submodules_are_checked_out_whether_or_not_the_checkout_has_them() {
    let sandbox = checking("grep inner lib/file");
    sandbox.at("").sh("git config --global protocol.file.allow always && git init -q lib && echo inner > lib/file");
    sandbox.at("lib").commit();
    sandbox.sh("git submodule -q add ../lib lib");
    sandbox.push().sh("shipway run && shipway run");
    sandbox.fresh_clone("ci", "").shipway("run").passes();
}

#[test]
fn files_in_git_lfs_have_their_content() {
    let sandbox = checking("test \"$(cat large.bin)\" = content");
    sandbox.sh("git remote set-url origin file://$ROOT/origin.git && git lfs install && git lfs track '*.bin' && echo content > large.bin");
    sandbox
        .commit()
        .sh("shipway run && shipway run && git push -q");
    let ci = sandbox
        .env("GIT_LFS_SKIP_SMUDGE", "1")
        .fresh_clone("ci", "");
    assert!(ci.read("large.bin").contains("oid sha256"));
    ci.shipway("run").passes();
}

#[test]
fn gitattributes_apply_and_the_users_own_settings_do_not() {
    let sandbox = checking(
        "test $(wc -c < a.bat) = 3; test $(wc -c < a.txt) = 2; test $(wc -c < VERSION) = 7",
    );
    sandbox
        .write(".gitattributes", "*.bat eol=crlf\nVERSION eol=crlf\n")
        .write("a.bat", "x\n")
        .write("a.txt", "x\n")
        .push();
    sandbox
        .at("home")
        .write("hooks/pre-push", "#!/bin/sh\nexit 1")
        .write(
            "hooks/reference-transaction",
            "#!/bin/sh\ncase $PWD in *origin.git) ;; *) exit 1;; esac",
        )
        .sh("chmod +x hooks/*");
    for setting in [
        "core.autocrlf true",
        "core.hooksPath ~/hooks",
        "commit.gpgSign true",
        "gpg.program false",
        "push.gpgSign true",
        "push.followTags true",
        "core.fsmonitor 'sleep 300'",
    ] {
        sandbox.sh(&format!("git config --global {setting}"));
    }
    sandbox.sh("shipway run && shipway promote 1");
}

#[test]
fn reftable_and_partial_clones_work_through_git() {
    let has_reftable = project()
        .attempt("git init --ref-format=reftable ../probe")
        .code
        == 0;
    for options in ["--filter=blob:none"]
        .into_iter()
        .chain(has_reftable.then_some("--ref-format=reftable"))
    {
        let sandbox = project();
        sandbox.origin("config uploadpack.allowFilter true");
        sandbox
            .write("VERSION", "0.2\n")
            .push()
            .fresh_clone("ci", options)
            .sh("shipway run && shipway promote 1");
        assert_eq!(sandbox.origin("tag"), "v0.2.1");
    }
}

#[test]
fn a_sha256_repository_gets_a_message_that_names_the_cause() {
    let sandbox = Sandbox::empty();
    sandbox.sh("git init -q --object-format=sha256 ../new");
    sandbox.at("new").shipway("run").exits(2).says("SHA-256");
}

#[test]
fn an_old_candidate_outlives_the_packing_of_the_store() {
    let sandbox = Sandbox::new(&crate::support::release_pipeline("git-push"));
    sandbox.sh("for n in $(seq 30); do mkdir -p d$n/e; echo $n > d$n/e/f; git add -A; git commit -qm $n; shipway run; done");
    let counts = sandbox.sh("cd .git/shipway/git; git fsck --full --strict --no-dangling >&2; git count-objects | cut -d ' ' -f 1");
    assert!(counts.parse::<u32>().unwrap() < 100, "{counts}");
    for build in [1, 17, 30] {
        sandbox.shipway(&format!("verify {build}")).passes();
    }
    sandbox.shipway("promote 1").passes();
    sandbox.origin("fsck --strict");
}

#[test]
fn a_revision_that_names_a_branch_is_a_build_of_that_branch() {
    let sandbox = project();
    sandbox.sh("git checkout -qb feature");
    sandbox.commit();
    for revision in ["main", "origin/main", "main~0", "origin/main^0"] {
        sandbox.sh(&format!("shipway run --revision {revision}"));
        sandbox.shipway("promote latest --dry-run").passes();
    }
}

#[test]
fn a_tag_whose_folder_is_another_tag_is_refused_before_anything_is_done() {
    let sandbox = project();
    sandbox
        .replace(
            "pipeline.yaml",
            "release: {}",
            "release: {tag: 'release/{version}'}",
        )
        .sh("git push -q origin HEAD:refs/tags/release && shipway run");
    sandbox
        .shipway("promote 1 --dry-run")
        .exits(1)
        .says("beside the tag release");
}

#[test]
fn a_submodule_that_is_never_updated_is_not_fetched() {
    let sandbox = checking("test ! -e lib/file");
    sandbox
        .write(".gitmodules", "[submodule \"lib\"]\npath = lib\nurl = ../gone\nupdate = none\n")
        .sh("git add -A && git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),lib && git commit -qm lib");
    sandbox.shipway("run").passes();
}

#[test]
fn a_push_that_fails_gives_only_gits_own_reason() {
    let sandbox = project();
    sandbox.hook("pre-receive", "exit 1");
    sandbox.sh("shipway run");
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("declined")
        .never_says("deprecated");
}

#[test]
fn latest_skips_a_feature_branch_although_the_checkout_knows_no_default() {
    let sandbox = project();
    sandbox.sh(
        "git remote set-head origin -d; shipway run && git checkout -qb feature && shipway run",
    );
    assert_eq!(sandbox.json("promote latest --dry-run")["version"], "0.1.1");
}

/// A project with one build, whose store is in `SHIPWAY_HOME`; and that folder.
fn built_in_a_home() -> (Sandbox, String) {
    let sandbox = project();
    let home = sandbox.path("store").display().to_string();
    let sandbox = sandbox.env("SHIPWAY_HOME", &home);
    sandbox.shipway("run").passes();
    (sandbox, home)
}

#[test]
fn a_home_refuses_a_second_repository_until_it_is_allowed() {
    let (_first, home) = built_in_a_home();
    let second = Sandbox::new(&release_pipeline("git-push")).env("SHIPWAY_HOME", &home);
    second
        .shipway("promote 1")
        .exits(2)
        .says("is for another repository")
        .says(&format!("delete {home}/repository"));
    second.sh("rm $SHIPWAY_HOME/repository");
    second.shipway("show 1").passes();
}

#[test]
fn a_home_serves_a_shallow_clone_and_a_clone_from_another_address() {
    let (sandbox, _) = built_in_a_home();
    sandbox.push();
    let shallow = sandbox.fresh_clone("shallow", "--depth 1");
    assert_eq!(shallow.json("show 1")["version"], "0.1.1");
    let moved = sandbox.fresh_clone("moved", "");
    moved.sh("git remote set-url origin /elsewhere/renamed.git");
    assert_eq!(moved.json("show 1")["version"], "0.1.1");
}
