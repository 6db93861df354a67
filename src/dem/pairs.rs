//! Bodies that may touch, and the histories of those that do.
//!
//! Few pairs touch at a time. Their histories lie side by side, since one for each pair would not fit the cache.

use super::contact::History;

/// Members of a block, the one with the lower number first. Or a member and a wall.
pub type Pair = [u32; 2];

#[derive(Clone, Copy)]
pub struct Contact {
    /// Its place among the pairs.
    pair: u32,
    history: History,
}

#[derive(Default)]
pub struct Pairs {
    pub all: Vec<Pair>,
    /// In the order of the pairs.
    contacts: Vec<Contact>,
}

impl Pairs {
    #[inline]
    pub fn add(&mut self, pair: Pair, history: Option<History>) {
        self.contacts
            .extend(history.map(|history| Contact { pair: self.all.len() as u32, history }));
        self.all.push(pair);
    }

    pub fn touching(&self) -> impl Iterator<Item = (Pair, History)> {
        self.contacts.iter().map(|contact| (self.all[contact.pair as usize], contact.history))
    }

    /// Shows `meet` some pairs, by their places in rising order, and among them those that touched. It gets the
    /// history of those, and gives that of any that touches now. `spare` is room to work in.
    #[inline(always)]
    pub fn update(
        &mut self,
        close: impl Iterator<Item = u32>,
        spare: &mut Vec<Contact>,
        mut meet: impl FnMut(Pair, Option<History>) -> Option<History>,
    ) {
        spare.clear();
        spare.append(&mut self.contacts);
        let mut close = close.peekable();
        let mut before = spare.iter().peekable();
        loop {
            let pair = match (close.peek(), before.peek()) {
                (Some(&pair), Some(contact)) => pair.min(contact.pair),
                (Some(&pair), None) => pair,
                (None, Some(contact)) => contact.pair,
                (None, None) => return,
            };
            close.next_if_eq(&pair);
            let history =
                before.next_if(|contact| contact.pair == pair).map(|contact| contact.history);
            if let Some(history) = meet(self.all[pair as usize], history) {
                self.contacts.push(Contact { pair, history });
            }
        }
    }
}
