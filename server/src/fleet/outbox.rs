//! Tracks which tickets must still be published to the stream or deleted from it. No I/O.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::sync::Arc;

use shipway_pipeline::support::names::Name;

/// The random text that stands for a job in the stream.
pub type Ticket = Arc<str>;
/// The labels that an agent must have. Each set has a queue of its own.
pub type Labels = BTreeSet<Name>;

#[derive(Default)]
pub struct Outbox {
    /// The tickets of the jobs that have not ended.
    live: HashMap<Ticket, Entry>,
    /// Each queue's unpublished tickets, by position.
    unpublished: BTreeMap<Arc<Labels>, BTreeMap<u64, Ticket>>,
    /// The stream's sequence numbers of the tickets that were withdrawn.
    stale: VecDeque<u64>,
    added: u64,
}

struct Entry {
    labels: Arc<Labels>,
    /// Orders the tickets as they were added.
    position: u64,
    /// The ticket's sequence number in the stream, once that has confirmed it.
    sequence: Option<u64>,
}

impl Outbox {
    pub fn is_empty(&self) -> bool {
        self.live.is_empty() && self.stale.is_empty()
    }

    pub fn add(&mut self, ticket: &Ticket, labels: &Labels) {
        let labels = match self.unpublished.get_key_value(labels) {
            Some((shared, _)) => shared.clone(),
            None => Arc::new(labels.clone()),
        };
        self.added += 1;
        let queue = self.unpublished.entry(labels.clone()).or_default();
        queue.insert(self.added, ticket.clone());
        let entry = Entry {
            labels,
            position: self.added,
            sequence: None,
        };
        self.live.insert(ticket.clone(), entry);
    }

    /// The oldest unpublished tickets of each queue, up to `limit` for each.
    pub fn unpublished(&self, limit: usize) -> Vec<(Arc<Labels>, Vec<Ticket>)> {
        let mut batches = Vec::new();
        for (labels, queue) in &self.unpublished {
            if !queue.is_empty() {
                let tickets = queue.values().take(limit).cloned().collect();
                batches.push((labels.clone(), tickets));
            }
        }
        batches
    }

    /// Records that the stream has stored `ticket`. Its job may have ended in the meantime.
    pub fn confirm(&mut self, ticket: &Ticket, sequence: u64) {
        let Some(entry) = self.live.get_mut(ticket) else {
            self.stale.push_back(sequence);
            return;
        };
        entry.sequence = Some(sequence);
        if let Some(queue) = self.unpublished.get_mut(&entry.labels) {
            queue.remove(&entry.position);
        }
    }

    /// Stops tracking `ticket`. Returns its sequence number, if it has one.
    pub fn forget(&mut self, ticket: &Ticket) -> Option<u64> {
        let entry = self.live.remove(ticket)?;
        if let Some(queue) = self.unpublished.get_mut(&entry.labels) {
            queue.remove(&entry.position);
        }
        entry.sequence
    }

    /// Stops tracking `ticket`, and has it deleted from the stream if it is there.
    pub fn withdraw(&mut self, ticket: &Ticket) {
        if let Some(sequence) = self.forget(ticket) {
            self.stale.push_back(sequence);
        }
    }

    /// Removes and returns up to `limit` sequence numbers to delete.
    pub fn take_stale(&mut self, limit: usize) -> Vec<u64> {
        let count = limit.min(self.stale.len());
        self.stale.drain(..count).collect()
    }

    /// Starts again after the stream was lost. A new stream reuses the sequence numbers.
    pub fn reset(&mut self) {
        self.stale.clear();
        for (ticket, entry) in &mut self.live {
            entry.sequence = None;
            let queue = self.unpublished.entry(entry.labels.clone()).or_default();
            queue.insert(entry.position, ticket.clone());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outbox_with(tickets: &[&str]) -> Outbox {
        let mut outbox = Outbox::default();
        for &ticket in tickets {
            outbox.add(&ticket.into(), &Labels::new());
        }
        outbox
    }

    fn unpublished(outbox: &Outbox, limit: usize) -> String {
        let batches = outbox.unpublished(limit).into_iter();
        let texts: Vec<String> = batches.map(|(_, tickets)| tickets.join(" ")).collect();
        texts.join(", ")
    }

    #[test]
    fn tickets_are_offered_in_order_until_they_are_confirmed() {
        let mut outbox = outbox_with(&["c", "b", "a"]);
        assert_eq!(unpublished(&outbox, 2), "c b");
        outbox.confirm(&"b".into(), 1);
        assert_eq!(unpublished(&outbox, 2), "c a");
    }

    #[test]
    fn a_long_queue_does_not_hold_up_another() {
        let mut outbox = outbox_with(&["a", "b", "c"]);
        outbox.add(&"d".into(), &["linux".parse().unwrap()].into());
        assert_eq!(unpublished(&outbox, 2), "a b, d");
    }

    #[test]
    fn a_withdrawn_ticket_is_deleted_or_never_published() {
        let mut outbox = outbox_with(&["stored", "in-flight", "unsent"]);
        outbox.confirm(&"stored".into(), 1);
        for ticket in ["stored", "in-flight", "unsent"] {
            outbox.withdraw(&ticket.into());
        }
        outbox.confirm(&"in-flight".into(), 2);
        assert_eq!(unpublished(&outbox, 9), "");
        assert_eq!(outbox.take_stale(9), [1, 2]);
        assert!(outbox.is_empty());
    }

    #[test]
    fn after_the_stream_is_lost_live_tickets_are_republished_and_no_old_number_is_deleted() {
        let mut outbox = outbox_with(&["a", "b", "c", "d"]);
        for (sequence, ticket) in (1..).zip(["a", "b", "c", "d"]) {
            outbox.confirm(&ticket.into(), sequence);
        }
        outbox.withdraw(&"a".into());
        outbox.reset();
        outbox.withdraw(&"c".into());
        assert_eq!(unpublished(&outbox, 9), "b d");
        assert!(outbox.take_stale(9).is_empty());
    }
}
