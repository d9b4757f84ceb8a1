//! The secrets that a command has learned so far, for masking all that it stores and prints.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use super::masker::{MASK, Masker};
use super::urls::without_url_credentials;
use crate::Result;
use crate::support::parallel::locked;

/// A secret of this length does not occur by chance, so it is masked even in names and paths.
///
/// A shorter one, such as a user name, may well be part of a path that a program needs.
pub const LONG_SECRET: usize = 16;

/// Clones share their secrets, so one that is learned late is masked everywhere from then on.
#[derive(Clone, Default)]
pub struct KnownSecrets(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    values: BTreeSet<String>,
    all: Option<Arc<Masker>>,
    long: Option<Arc<Masker>>,
}

/// A value with text that may hold a secret.
pub trait Maskable {
    fn mask(&mut self, secrets: &KnownSecrets);
}

impl KnownSecrets {
    pub fn add(&self, value: &str) {
        let mut state = locked(&self.0);
        if state.values.insert(value.to_owned()) {
            state.all = None;
            state.long = None;
        }
    }

    /// Returns a masker for all the secrets that are known so far.
    pub fn masker(&self) -> Result<Arc<Masker>> {
        let state = &mut *locked(&self.0);
        cached(&mut state.all, &state.values, 0)
    }

    /// Returns a masker for secrets of at least [`LONG_SECRET`] bytes, which is safe in any format.
    pub fn long_masker(&self) -> Result<Arc<Masker>> {
        let state = &mut *locked(&self.0);
        cached(&mut state.long, &state.values, LONG_SECRET)
    }

    /// Masks all secrets and URL credentials, for text that only people read.
    pub fn mask_text(&self, text: &str) -> String {
        without_url_credentials(&mask_with(self.masker(), text))
    }

    /// Masks only the long secrets, for text that programs may read too.
    pub fn mask_long(&self, text: &str) -> String {
        mask_with(self.long_masker(), text)
    }

    pub fn has_long_secret(&self, text: &str) -> bool {
        self.mask_long(text) != text
    }

    pub fn masked<T: Maskable>(&self, mut value: T) -> T {
        value.mask(self);
        value
    }
}

fn cached(
    slot: &mut Option<Arc<Masker>>,
    values: &BTreeSet<String>,
    min_length: usize,
) -> Result<Arc<Masker>> {
    if let Some(masker) = slot {
        return Ok(masker.clone());
    }
    let masker = Masker::with_min_length(min_length, values.iter().map(String::as_str))?;
    Ok(slot.insert(Arc::new(masker)).clone())
}

/// If the masker could not be built, the whole text is masked.
fn mask_with(masker: Result<Arc<Masker>>, text: &str) -> String {
    masker.map_or_else(|_| MASK.to_owned(), |masker| masker.text(text))
}
