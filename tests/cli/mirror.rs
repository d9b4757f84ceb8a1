//! Damage and temporary files in the store's own git repository.

use crate::support::{Sandbox, release_pipeline};

const MIRROR: &str = ".git/shipway/git";

#[test]
fn damage_is_reported_with_the_path_and_a_fix_that_works() {
    let object = |name: &str| {
        format!("f=objects/$(git -C $ROOT/work rev-parse {name} | sed 's,..,&/,'); chmod u+w $f")
    };
    let pack = "git repack -qadk; f=$(ls objects/pack/*.pack); chmod u+w objects/pack/*";
    for damage in [
        format!("{}; echo junk > $f", object("HEAD:src/a")),
        format!("{}; truncate -s 20 $f", object("HEAD:src")),
        format!("{}; truncate -s 0 $f", object("HEAD")),
        format!("{}; rm $f", object("HEAD:VERSION")),
        format!("{pack}; truncate -s 100 $f"),
        format!("{pack}; truncate -s 100 objects/pack/*.idx"),
        "truncate -s 0 refs/fetched/checkout".to_owned(),
        "rm HEAD".to_owned(),
    ] {
        println!("{damage}");
        let sandbox = Sandbox::new(&release_pipeline("git-push"));
        sandbox.write("src/a", "a").push().shipway("run").passes();
        sandbox.sh(&format!("rm -r ~/.cache; cd {MIRROR}; {damage}"));

        let outcome = sandbox.shipway("run");
        // Git copies some objects again by itself.
        if outcome.code != 0 {
            let path = sandbox.dir.join(MIRROR).display().to_string();
            let outcome = outcome.exits(1).says(&format!("{path} is damaged"));
            outcome.says("move it away");
            sandbox.sh(&format!("mv {MIRROR} $ROOT/damaged"));
        }
        sandbox.push().sh("shipway run; shipway promote latest");
    }
}

#[test]
fn run_and_gc_remove_what_killed_writers_left() {
    let sandbox = Sandbox::built(&release_pipeline("git-push"));
    let left = "objects/pack/tmp_pack_a objects/pack/tmp_idx_a objects/pack/.tmp-1-pack-a.pack \
                objects/pack/pack_git2_a objects/ab/tmp_obj_a objects/tmp_object_git2_a";
    for (command, remaining) in [("gc --dry-run", "6"), ("gc", "0"), ("run", "0")] {
        sandbox.sh(&format!("cd {MIRROR}; mkdir -p objects/ab; touch {left}"));
        sandbox.shipway(command).passes();
        let found = sandbox.sh(&format!("cd {MIRROR}; ls {left} | wc -l"));
        assert_eq!(found, remaining, "{command}");
    }
    sandbox.shipway("promote 1").passes();
}

#[test]
fn damage_that_only_the_push_finds_is_reported_with_the_path() {
    let sandbox = Sandbox::new(&release_pipeline("git-push"));
    sandbox
        .write("unpushed", "a")
        .commit()
        .shipway("run")
        .passes();
    sandbox.sh(&format!(
        "f={MIRROR}/objects/$(git rev-parse HEAD:unpushed | sed 's,..,&/,'); chmod u+w $f; echo junk > $f"
    ));
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says(&format!("{MIRROR} is damaged"));
    sandbox.assert_nothing_is_public();
}
