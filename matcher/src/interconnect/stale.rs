//! The listings whose quotes or phase the peers have yet to be told.

use rueda_protocol::SecurityId;

/// A set of listings, with a bit for each so that an order can add its own at almost no cost.
#[derive(Clone, Default)]
pub(super) struct Stale {
    words: Vec<u64>,
    has_any: bool,
}

impl Stale {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        !self.has_any
    }

    #[inline(always)]
    pub fn insert(&mut self, security: SecurityId) {
        let (word, bit) = (security.get() as usize / 64, security.get() % 64);
        if word >= self.words.len() {
            self.words.resize(word + 1, 0);
        }
        self.words[word] |= 1 << bit;
        self.has_any = true;
    }

    /// The listings, by id.
    pub fn iter(&self) -> impl Iterator<Item = SecurityId> {
        (0..).zip(&self.words).flat_map(|(index, &word): (u32, &u64)| {
            let without_lowest = |&word: &u64| Some(word & word.wrapping_sub(1));
            let remainders = std::iter::successors(Some(word), without_lowest).take_while(|&word| word != 0);
            remainders.map(move |word| SecurityId(64 * index + word.trailing_zeros()))
        })
    }

    pub fn clear(&mut self) {
        self.words.fill(0);
        self.has_any = false;
    }
}

impl Extend<SecurityId> for Stale {
    fn extend<I: IntoIterator<Item = SecurityId>>(&mut self, securities: I) {
        securities.into_iter().for_each(|security| self.insert(security));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_listing_comes_once_and_in_order() {
        let mut stale = Stale::default();
        stale.extend([5000, 64, 1, 63, 64].map(SecurityId));
        assert!(stale.iter().eq([1, 63, 64, 5000].map(SecurityId)));
        stale.clear();
        assert!(stale.is_empty() && stale.iter().next().is_none());
    }
}
