//! The rules for new definitions. Stored definitions are never checked against them.

mod definition;
mod document;
mod paths;

pub use definition::check_definition;
pub use document::check_document;
pub use paths::check_paths;
