//! What the user has allowed and what has happened outside. A method panics if an effect breaks
//! an invariant.

use std::collections::{BTreeMap, BTreeSet};

use super::actions::{Action, Flag, Run};
use super::project::Point;

/// How the last execution of a command ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ending {
    Passed,
    Failed,
    /// It took effect, but Shipway cannot know that.
    CutOff,
}

struct Execution {
    run: Run,
    point: Point,
    ending: Ending,
    /// Whether the user has asked to repeat it.
    may_repeat: bool,
}

#[derive(Default)]
pub struct Model {
    passed_builds: BTreeSet<u64>,
    /// The labels of the runs with a valid approval.
    approved: BTreeSet<String>,
    /// The commands of promotions, oldest first.
    executions: Vec<Execution>,
    /// The content of each uploaded path.
    uploaded: BTreeMap<String, Vec<u8>>,
    /// The builds that have been uploaded, published from staging, or pushed.
    completed: BTreeMap<Point, BTreeSet<u64>>,
    flag: Option<Flag>,
}

impl Model {
    /// Records what an action allows, before it starts.
    pub fn begin(&mut self, action: &Action) {
        self.flag = Some(action.flag());
        if let Action::Approve(run, _) = action
            && run.status == "waiting"
        {
            self.approved.insert(run.label.clone());
        }
        if action.flag() == Flag::Retry {
            for execution in &mut self.executions {
                let subject = (execution.run.pipeline.as_str(), execution.run.build);
                if action.subject() == Some(subject) && execution.ending == Ending::CutOff {
                    execution.may_repeat = true;
                }
            }
        }
    }

    pub fn cancelled(&mut self, label: &str) {
        self.approved.remove(label);
    }

    /// An abandoned promotion starts over if it is promoted again.
    pub fn abandoned(&mut self, label: &str) {
        self.cancelled(label);
        for execution in &mut self.executions {
            if execution.run.label == label {
                execution.may_repeat = true;
            }
        }
    }

    pub fn command(&mut self, run: &Run, point: Point, ending: Ending) {
        if point == Point::Test {
            if ending == Ending::Passed {
                self.passed_builds.insert(run.build);
            }
            return;
        }
        self.assert_gates(run, point);
        let mut own = self.executions.iter().rev();
        if let Some(last) = own.find(|one| one.run.label == run.label && one.point == point) {
            assert!(
                last.may_repeat,
                "{} repeated {point:?} unasked, after {:?}",
                run.label, last.ending
            );
        } else if point == Point::Prepare {
            assert!(
                self.may_start_another_run(run),
                "{} repeated an earlier promotion of app/{} unasked",
                run.label,
                run.build
            );
        }
        self.executions.push(Execution {
            run: run.clone(),
            point,
            ending,
            may_repeat: ending == Ending::Failed,
        });
    }

    /// A build gets a second run of a pipeline only with `--again`, or if its last deployment is
    /// unfinished and another has run since that one started.
    fn may_start_another_run(&self, run: &Run) -> bool {
        let Some(start) = self.executions.iter().rposition(|one| {
            one.point == Point::Prepare
                && one.run.pipeline == run.pipeline
                && one.run.build == run.build
        }) else {
            return true;
        };
        let previous = &self.executions[start].run.label;
        let mut is_finished = false;
        let mut is_replaced = false;
        for later in &self.executions[start..] {
            if later.run.label == *previous {
                is_finished = later.point == Point::Gated && later.ending == Ending::Passed;
            } else if later.run.pipeline == run.pipeline {
                is_replaced = true;
            }
        }
        run.pipeline == "deploy" && (self.flag == Some(Flag::Again) || is_replaced && !is_finished)
    }

    /// Records an upload. A staging repository is private, so a file may go there again unchanged.
    pub fn upload(&mut self, run: &Run, path: &str, content: &[u8]) {
        self.assert_gates(run, Point::Upload);
        self.completed
            .entry(Point::Upload)
            .or_default()
            .insert(run.build);
        // Every release rewrites the list of versions.
        if !path.contains("maven-metadata.xml") {
            assert!(path.contains(&format!("/0.1.{}/", run.build)), "{path}");
            if let Some(earlier) = self.uploaded.insert(path.to_owned(), content.to_vec()) {
                assert!(path.contains("/staging/"), "{path} was published twice");
                assert_eq!(earlier, content, "{path} was staged with other bytes");
            }
        }
    }

    /// Records a push, or the release of a staging repository.
    pub fn publication(&mut self, run: &Run, point: Point) {
        self.assert_gates(run, point);
        assert!(
            self.completed.entry(point).or_default().insert(run.build),
            "{point:?} happened twice for app/{}",
            run.build
        );
    }

    pub fn has_completed(&self, point: Point, build: u64) -> bool {
        self.completed
            .get(&point)
            .is_some_and(|builds| builds.contains(&build))
    }

    fn assert_gates(&self, run: &Run, point: Point) {
        let label = &run.label;
        assert!(
            !matches!(self.flag, Some(Flag::DryRun | Flag::Abandon)),
            "{label} reached {point:?} during a dry run or an abandon"
        );
        assert!(
            self.passed_builds.contains(&run.build),
            "{label} reached {point:?}, but its build has not passed"
        );
        assert!(
            point == Point::Prepare || self.approved.contains(label),
            "{label} reached {point:?} without a valid approval"
        );
    }
}
