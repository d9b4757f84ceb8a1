//! Output as a person sees it, without the escape sequences that may interrupt a secret.

use crate::support::control::{self, Kind};

pub struct Visible {
    pub bytes: Vec<u8>,
    /// For each run of text, where it starts in `bytes` and in the original.
    starts: Vec<(usize, usize)>,
    /// Where the original ends, not counting an unfinished sequence.
    end: usize,
}

impl Visible {
    /// Returns `None` if it would be the same as `original`.
    pub fn of(original: &[u8]) -> Option<Self> {
        if !control::may_have_controls(original) {
            return None;
        }
        let mut visible = Self {
            bytes: Vec::with_capacity(original.len()),
            starts: Vec::new(),
            end: original.len(),
        };
        for (kind, range) in control::pieces(original) {
            match kind {
                Kind::Text => {
                    visible.starts.push((visible.bytes.len(), range.start));
                    visible.bytes.extend_from_slice(&original[range]);
                }
                Kind::Unfinished => visible.end = range.start,
                Kind::Colour | Kind::Control => {}
            }
        }
        (visible.bytes.len() < original.len()).then_some(visible)
    }

    /// Returns the offset in the original of the byte at `position`.
    pub fn origin(&self, position: usize) -> usize {
        if position == self.bytes.len() {
            return self.end;
        }
        let next = self.starts.partition_point(|(start, _)| *start <= position);
        let (start, origin) = self.starts[next - 1];
        origin + (position - start)
    }
}
