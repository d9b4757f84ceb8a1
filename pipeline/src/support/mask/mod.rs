//! Hides secrets in text, in streams and in records.

mod forms;
mod known;
mod maskable;
mod masker;
mod search;
mod urls;
mod visible;

pub use forms::SHORTEST_PART;
pub use known::{KnownSecrets, LONG_SECRET, Maskable};
pub use masker::{MASK, MaskedStream, Masker};
pub use urls::{is_same_url, repository_identity, url_password, without_url_credentials};
