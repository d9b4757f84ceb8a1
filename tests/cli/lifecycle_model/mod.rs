//! Random sequences of commands, failures, cancels and kills must keep the lifecycle's promises.
//!
//! Every outside effect of the project is a request to the test, which checks it against `model`
//! and may inject a fault there. `SHIPWAY_TEST_SEED=N` repeats one sequence.

mod actions;
mod driver;
mod model;
mod project;

use crate::support::is_exhaustive;
use driver::Driver;
use project::{Mode, Target};

const ACTIONS: usize = 25;
const EXHAUSTIVE_SEEDS: u64 = 10;

/// Runs the sequence of `first_seed`, and in an exhaustive run those of the next seeds too.
fn check(mode: Mode, target: Target, first_seed: u64) {
    let seeds = match std::env::var("SHIPWAY_TEST_SEED") {
        Ok(seed) => vec![seed.parse().unwrap()],
        Err(_) if is_exhaustive() => (first_seed..first_seed + EXHAUSTIVE_SEEDS).collect(),
        Err(_) => vec![first_seed],
    };
    for seed in seeds {
        // The test harness shows this, and each action, if the test fails.
        println!("\nSHIPWAY_TEST_SEED={seed} ({mode:?}, {target:?})");
        let mut random = fastrand::Rng::with_seed(seed);
        let mut driver = Driver::new(mode, target);
        for _ in 0..ACTIONS {
            let (action, fault) = actions::choose(&mut random, driver.runs(), mode, target);
            driver.perform(&action, fault);
        }
        driver.assert_a_new_build_can_ship();
    }
}

#[test]
fn random_commands_with_a_plain_upload_keep_the_invariants() {
    check(Mode::Local, Target::Plain, 100);
}

#[test]
fn random_commands_with_a_staged_upload_keep_the_invariants() {
    check(Mode::Local, Target::Staged, 200);
}

#[test]
fn random_commands_to_a_server_with_a_plain_upload_keep_the_invariants() {
    check(Mode::Server, Target::Plain, 300);
}

#[test]
fn random_commands_to_a_server_with_a_staged_upload_keep_the_invariants() {
    check(Mode::Server, Target::Staged, 400);
}
