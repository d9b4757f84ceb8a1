//! Masking for strings, containers and problems.

use super::known::{KnownSecrets, Maskable};
use crate::Problem;

impl Maskable for String {
    fn mask(&mut self, secrets: &KnownSecrets) {
        *self = secrets.mask_text(self);
    }
}

impl<T: Maskable> Maskable for Option<T> {
    fn mask(&mut self, secrets: &KnownSecrets) {
        if let Some(value) = self {
            value.mask(secrets);
        }
    }
}

impl<T: Maskable> Maskable for Vec<T> {
    fn mask(&mut self, secrets: &KnownSecrets) {
        for value in self {
            value.mask(secrets);
        }
    }
}

impl Maskable for Problem {
    fn mask(&mut self, secrets: &KnownSecrets) {
        let Self {
            message,
            hint,
            location,
            cause,
            kind: _,
            remedy: _,
        } = self;
        cause.discard_source();
        message.mask(secrets);
        hint.mask(secrets);
        if let Some(location) = location {
            location.file = secrets.mask_long(&location.file);
        }
    }
}
