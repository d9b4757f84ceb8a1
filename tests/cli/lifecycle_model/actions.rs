//! What a user can do next, what can go wrong while it runs, and the random choice of both.

use fastrand::Rng;
use serde_json::Value;

use super::project::{GATED_STAGE, Mode, Point, Target};

/// A run, as `shipway history` lists it.
#[derive(Debug, Clone)]
pub struct Run {
    pub label: String,
    pub pipeline: String,
    /// The number of the `app` run that it is, or that it promotes.
    pub build: u64,
    pub status: String,
    pub released: bool,
}

impl Run {
    pub fn from_json(run: &Value) -> Self {
        let pipeline = run["pipeline"].as_str().unwrap();
        let build = run["upstream"].get(0).unwrap_or(run);
        Self {
            label: format!("{pipeline}/{}", run["number"]),
            pipeline: pipeline.to_owned(),
            build: build["number"].as_u64().unwrap(),
            status: run["status"].as_str().unwrap().to_owned(),
            released: run["released"] == true,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Flag {
    None,
    Retry,
    Skip,
    Again,
    Abandon,
    DryRun,
}

#[derive(Debug)]
pub enum Action {
    Build,
    Promote { build: u64, to: String, flag: Flag },
    Approve(Run, Flag),
    Rerun(Run, Flag),
    Cancel(Run),
    Restart,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fault {
    /// The request is refused.
    Fail(Point),
    /// The request takes effect, and Shipway gets `kill -9` before the response.
    Kill(Point),
    Cancel(Point),
    /// The `kill -9` comes during the grace period of the cancel.
    CancelThenKill(Point),
}

impl Fault {
    pub fn point(self) -> Point {
        match self {
            Self::Fail(point)
            | Self::Kill(point)
            | Self::Cancel(point)
            | Self::CancelThenKill(point) => point,
        }
    }
}

impl Action {
    /// The command line, or `None` for a restart.
    pub fn arguments(&self) -> Option<String> {
        let command = match self {
            Self::Build => "run".to_owned(),
            Self::Promote { build, to, .. } => format!("promote app/{build} --to {to}"),
            Self::Approve(run, _) => format!("approve {} {GATED_STAGE}", run.label),
            Self::Rerun(run, _) => format!("rerun {}", run.label),
            Self::Cancel(run) => format!("cancel {}", run.label),
            Self::Restart => return None,
        };
        let flag = match self.flag() {
            Flag::None => "",
            Flag::Retry => " --unknown retry",
            Flag::Skip => " --unknown skip",
            Flag::Again => " --again",
            Flag::Abandon => " --abandon",
            Flag::DryRun => " --dry-run",
        };
        Some(command + flag)
    }

    pub fn flag(&self) -> Flag {
        match self {
            Self::Promote { flag, .. } | Self::Approve(_, flag) | Self::Rerun(_, flag) => *flag,
            Self::Build | Self::Cancel(_) | Self::Restart => Flag::None,
        }
    }

    /// The pipeline and the build that it acts on.
    pub fn subject(&self) -> Option<(&str, u64)> {
        match self {
            Self::Promote { build, to, .. } => Some((to, *build)),
            Self::Approve(run, _) | Self::Rerun(run, _) | Self::Cancel(run) => {
                Some((&run.pipeline, run.build))
            }
            Self::Build | Self::Restart => None,
        }
    }
}

/// Chooses the next action. `runs` is newest first.
pub fn choose(
    random: &mut Rng,
    runs: &[Run],
    mode: Mode,
    target: Target,
) -> (Action, Option<Fault>) {
    let action = choose_action(random, runs, mode);
    let mut fault = None;
    if random.u8(..100) < 60 {
        fault = choose_fault(random, &action, target);
    }
    (action, fault)
}

/// Mostly continues the newest unfinished run, since uniform choices would rarely get past a gate.
fn choose_action(random: &mut Rng, runs: &[Run], mode: Mode) -> Action {
    let Some(any) = random.choice(runs) else {
        return Action::Build;
    };
    let unfinished = runs.first().filter(|run| run.status != "passed");
    let run = match unfinished {
        Some(run) if random.u8(..100) < 85 => run.clone(),
        _ => any.clone(),
    };
    let unknown = random
        .choice([Flag::None, Flag::None, Flag::Retry, Flag::Retry, Flag::Skip])
        .unwrap();
    let promote = |to: &str, flag| Action::Promote {
        build: run.build,
        to: to.to_owned(),
        flag,
    };
    let roll = random.u8(..100);
    if run.pipeline == "app" {
        return match roll {
            0..15 => Action::Build,
            15..35 if run.status != "passed" => Action::Rerun(run, Flag::None),
            15..70 => promote("publish", Flag::None),
            _ => promote("deploy", Flag::None),
        };
    }
    if run.status == "passed" && random.u8(..100) < 40 {
        return Action::Build;
    }
    if run.status == "waiting" && random.u8(..100) < 60 {
        return Action::Approve(run, unknown);
    }
    match roll {
        0..10 => Action::Build,
        10..20 => promote(&run.pipeline, Flag::Abandon),
        20..25 => promote(&run.pipeline, Flag::DryRun),
        25..32 if run.pipeline == "deploy" => promote("deploy", Flag::Again),
        32..42 => Action::Cancel(run),
        42..47 => Action::Approve(run, unknown),
        47..52 if mode == Mode::Server => Action::Restart,
        52..72 => Action::Rerun(run, unknown),
        _ => promote(&run.pipeline, unknown),
    }
}

/// Chooses a fault at a point that the action may reach.
fn choose_fault(random: &mut Rng, action: &Action, target: Target) -> Option<Fault> {
    let pipeline = match action {
        Action::Cancel(_) | Action::Restart => return None,
        _ => action.subject().map_or("app", |(pipeline, _)| pipeline),
    };
    let mut points = vec![Point::Gated];
    if pipeline == "app" {
        points = vec![Point::Test];
    } else if !matches!(action, Action::Approve(..)) {
        points.push(Point::Prepare);
    }
    if pipeline == "publish" {
        points.extend([Point::Gated, Point::RegistryRead, Point::Upload]);
        points.extend([Point::BeforePush, Point::AfterPush]);
        if target == Target::Staged {
            points.extend([Point::Staging, Point::Publish]);
        }
    }
    let point = random.choice(points)?;
    match point {
        // Git would go on with the push after a kill, at a moment that the test does not control.
        Point::BeforePush => Some(Fault::Fail(point)),
        Point::AfterPush => Some(Fault::Kill(point)),
        _ if point.is_command() => random.choice([
            Fault::Fail(point),
            Fault::Kill(point),
            Fault::Cancel(point),
            Fault::CancelThenKill(point),
        ]),
        _ => random.choice([Fault::Fail(point), Fault::Kill(point)]),
    }
}
