//! Turns prices into whole steps of the grid with a multiplication, because a division is slow.

use rueda_protocol::Price;

/// Divides by a tick. An odd number has an inverse modulo 2^64, and multiplying by it divides every multiple of that
/// number exactly.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TickDivisor {
    size: i64,
    inverse: i64,
    twos: u32,
    /// The largest quotient that an exact multiple of `size` can give.
    most_steps: u64,
}

impl TickDivisor {
    /// `size` must be above zero.
    pub fn new(size: i64) -> Self {
        let twos = size.trailing_zeros();
        let odd = size >> twos;
        // Newton's method: each round doubles the number of correct bits, from three.
        let inverse =
            (0..5).fold(odd, |inverse, _| inverse.wrapping_mul(2_i64.wrapping_sub(odd.wrapping_mul(inverse))));
        Self { size, inverse, twos, most_steps: u64::MAX / size as u64 }
    }

    /// The number of ticks in a price that this divisor [`divides`](Self::divides).
    #[inline(always)]
    pub fn steps(self, price: Price) -> i64 {
        (price.get() >> self.twos).wrapping_mul(self.inverse)
    }

    /// The number of ticks in a price above zero, or `None` if the price is off the grid.
    #[inline(always)]
    pub fn whole_steps(self, price: Price) -> Option<i64> {
        let steps = (price.get().wrapping_mul(self.inverse) as u64).rotate_right(self.twos);
        (steps <= self.most_steps).then_some(steps as i64)
    }

    #[inline(always)]
    pub fn divides(self, price: Price) -> bool {
        self.steps(price).checked_mul(self.size) == Some(price.get())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_division() {
        for size in [1, 3, 64, 100, 2500, 70_000, Price::MAX.get()] {
            for price in
                (-3..=3).flat_map(|near| [0, size, -size, 977 * size, Price::MAX.get()].map(|base| base + near))
            {
                let divisor = TickDivisor::new(size);
                assert_eq!(divisor.divides(Price(price)), price % size == 0);
                assert!(price % size != 0 || divisor.steps(Price(price)) == price / size);
                assert!(price <= 0 || divisor.whole_steps(Price(price)) == (price % size == 0).then_some(price / size));
            }
        }
    }
}
