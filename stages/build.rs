//! Lets the tests that read the corpus of real files show as ignored where there is none.

fn main() {
    println!("cargo::rerun-if-env-changed=SHIPWAY_CORPUS");
    println!("cargo::rustc-check-cfg=cfg(corpus)");
    if std::env::var_os("SHIPWAY_CORPUS").is_some() {
        println!("cargo::rustc-cfg=corpus");
    }
}
