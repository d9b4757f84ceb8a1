//! The decisions that a user can make about a promotion.

/// What to do about an action whose outcome cannot be known.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Unknown {
    Retry,
    Skip,
}
