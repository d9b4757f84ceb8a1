//! Single values that the server keeps across restarts.

use std::sync::Arc;

use shipway_pipeline::Result;

use super::database::Database;

pub struct State(pub(super) Arc<Database>);

#[derive(Debug, Clone, Copy)]
pub enum StateKey<'a> {
    /// Distinguishes this server's cookies and queues from another's.
    Id,
    Url,
    HasLoggedIn,
    /// The text of the last definition that was valid.
    Definition,
    /// The commit and the branch of that definition.
    Head,
    /// The last commit whose broken definition has been recorded.
    Broken,
    Seen {
        pipeline: &'a str,
        repository: &'a str,
    },
    Scheduled {
        pipeline: &'a str,
    },
}

impl StateKey<'_> {
    fn stored_name(self) -> String {
        match self {
            Self::Id => "id".to_owned(),
            Self::Url => "url".to_owned(),
            Self::HasLoggedIn => "has logged in".to_owned(),
            Self::Definition => "definition".to_owned(),
            Self::Head => "head".to_owned(),
            Self::Broken => "broken".to_owned(),
            Self::Seen {
                pipeline,
                repository,
            } => format!("seen {pipeline} {repository}"),
            Self::Scheduled { pipeline } => format!("scheduled {pipeline}"),
        }
    }
}

impl State {
    pub fn get(&self, key: StateKey) -> Result<Option<String>> {
        let sql = "SELECT value FROM marks WHERE key = ?1";
        self.0.row(sql, [key.stored_name()], |row| row.get(0))
    }

    pub fn set(&self, key: StateKey, value: &str) -> Result<()> {
        let sql = "INSERT INTO marks VALUES (?1, ?2) ON CONFLICT DO UPDATE SET value = ?2
                   WHERE value != ?2";
        self.0.execute(sql, [&*key.stored_name(), value])?;
        Ok(())
    }
}
