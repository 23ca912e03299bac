//! Value at risk from a price history, by historical simulation, and how often it would have been exceeded (MG 2 h).

use rust_decimal::Decimal;

/// The fewest price moves from which an estimate is made. Fewer say nothing about the tail.
pub const MIN_MOVES: usize = 60;

/// The parameters of an estimate.
#[derive(Clone, Copy, Debug)]
pub struct Method {
    /// The percentage of moves that the estimate should cover.
    pub confidence_percent: Decimal,
    /// How many days a position takes to close, which is the length of a move.
    pub days: usize,
    /// How many of the latest moves are used.
    pub window: usize,
}

/// A value at risk, with the result of testing the method on the same history.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// The value at risk, as a percentage of the price.
    pub var_percent: Decimal,
    /// On how many days the estimate of that day could be compared with the move that followed.
    pub tested: usize,
    /// On how many of those days the move was larger than the estimate.
    pub exceeded: usize,
}

impl Method {
    /// Buyers and sellers post the same percentage, so a move counts by its size, up or down.
    fn quantile(&self, moves: &[Decimal]) -> Option<Decimal> {
        let mut latest = moves[moves.len().saturating_sub(self.window)..].to_vec();
        // Ranking out of n + 1 gives the next move the stated chance of staying within the estimate.
        let rank = (Decimal::from(latest.len() + 1) * self.confidence_percent / Decimal::ONE_HUNDRED).ceil();
        let index = usize::try_from(rank).ok()?.min(latest.len()).checked_sub(1)?;
        (moves.len() >= MIN_MOVES).then(|| *latest.select_nth_unstable(index).1)
    }

    /// Estimates from daily prices, oldest first. Returns `None` if there are too few.
    pub fn estimate(&self, prices: &[Decimal]) -> Option<Estimate> {
        let size = |span: &[Decimal]| Some((span[self.days].checked_div(span[0])? - Decimal::ONE).abs());
        let moves: Vec<Decimal> = prices.windows(self.days + 1).map(size).collect::<Option<_>>()?;
        // Only moves that had ended were known when each one began.
        let known_before = |start: usize| &moves[..(start + 1).saturating_sub(self.days)];
        let tests =
            moves.iter().enumerate().filter_map(|(start, &size)| Some(size > self.quantile(known_before(start))?));
        let (tested, exceeded) =
            tests.fold((0, 0), |(tested, exceeded), over| (tested + 1, exceeded + usize::from(over)));
        let var = self.quantile(&moves)?.min(Decimal::ONE) * Decimal::ONE_HUNDRED;
        let var_percent = var.round_dp_with_strategy(2, rust_decimal::RoundingStrategy::AwayFromZero).normalize();
        Some(Estimate { var_percent, tested, exceeded })
    }
}
