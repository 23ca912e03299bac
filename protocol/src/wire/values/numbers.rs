//! Prices, quantities, money and ids.

use crate::ParseError;
use rust_decimal::Decimal;
use std::{fmt, ops, str::FromStr};

/// Defines a number with alignment 1.
macro_rules! number {
    ($(#[$meta:meta])* $name:ident($inner:ty)) => {
        wire_type! {
            $(#[$meta])*
            #[derive(Default, Hash, PartialOrd, Ord)]
            #[repr(C, packed)]
            pub struct $name(pub $inner);
        }

        impl $name {
            /// The raw integer. Use it in place of `.0`, which cannot be borrowed from a packed struct.
            #[inline]
            pub const fn get(self) -> $inner {
                self.0
            }
        }
    };
}

/// Defines a number that is printed and stored as a plain integer.
macro_rules! id {
    ($(#[$meta:meta])* $name:ident($inner:ty)) => {
        number! { $(#[$meta])* $name($inner) }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.get().serialize(serializer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <$inner>::deserialize(deserializer).map(Self)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.get().fmt(f)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    };
}

/// Defines a decimal number with a fixed count of decimals and a null value.
macro_rules! fixed_point {
    ($(#[$meta:meta])* $name:ident, $decimals:literal) => {
        number! { $(#[$meta])* $name(i64) }

        impl $name {
            /// How many decimals the value has.
            pub const DECIMALS: u32 = $decimals;
            /// The raw integer that stands for 1.
            pub const SCALE: i64 = 10_i64.pow($decimals);
            /// Stands for no value.
            pub const NULL: Self = Self(i64::MIN);

            /// A value without decimals.
            pub const fn whole(units: i64) -> Self {
                Self(units * Self::SCALE)
            }

            /// Whether it stands for no value.
            #[inline]
            pub fn is_null(self) -> bool {
                self == Self::NULL
            }

            /// The value, or `None` if it is null.
            #[inline]
            pub fn known(self) -> Option<Self> {
                (!self.is_null()).then_some(self)
            }

            /// The exact value, without trailing zeros. Check for null first.
            pub fn to_decimal(self) -> Decimal {
                Decimal::new(self.0, $decimals).normalize()
            }

            /// Converts exactly. `None` if the value is too large or would have to be rounded.
            pub fn from_decimal(value: Decimal) -> Option<Self> {
                let scaled = value.checked_mul(Decimal::from(Self::SCALE)).filter(Decimal::is_integer)?;
                Self(i64::try_from(scaled).ok()?).known()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                if self.is_null() { f.pad("none") } else { self.to_decimal().fmt(f) }
            }
        }

        impl FromStr for $name {
            type Err = ParseError;

            fn from_str(text: &str) -> Result<Self, ParseError> {
                if text == "none" {
                    return Ok(Self::NULL);
                }
                Decimal::from_str_exact(text).ok().and_then(Self::from_decimal).ok_or_else(|| {
                    ParseError::new(text, concat!("a number with at most ", $decimals, " decimals"))
                })
            }
        }

        written_as_text!($name);
    };
}

fixed_point! {
    /// A price, or a yield in percent, in ten-thousandths.
    Price, 4
}
fixed_point! {
    /// Money, in hundredths.
    Amount, 2
}
number! {
    /// Units of an instrument; nominal for fixed income.
    Quantity(u64)
}
id! {
    /// The venue's number for an order.
    OrderId(u64)
}
id! {
    /// The broker's number for an order, unique among its open orders.
    ClientOrderId(u64)
}
id! {
    /// The venue's number for a trade (folio).
    TradeId(u64)
}
id! {
    /// One instrument in one currency.
    SecurityId(u32)
}
id! {
    /// A broker or an operator.
    MemberId(u16)
}
id! {
    /// The journal's number for a session.
    SessionHandle(u32)
}
id! {
    /// A message's number in one direction of a session.
    SeqNo(u64)
}
id! {
    /// A venue's number for an order that it sent to a peer.
    RouteId(u64)
}
id! {
    /// The venue's number for a remate.
    RemateId(u32)
}
id! {
    /// A term in calendar days.
    Days(u16)
}
id! {
    /// How many there are of something, such as lots or trades.
    Count(u32)
}
id! {
    /// The first eight bytes of a SHA-256.
    Digest(u64)
}
id! {
    /// A version of the SBE schema.
    SchemaVersion(u16)
}

impl Price {
    /// The largest price or yield, of either sign, that the venue takes.
    pub const MAX: Self = Self::whole(100_000_000_000);
}

impl SecurityId {
    /// No instrument; in a filter, every instrument.
    pub const NONE: Self = Self(0);
}

impl MemberId {
    /// The author of timers and of what the configuration files say.
    pub const VENUE: Self = Self(0);
    /// The author of what the clearing process sends.
    pub const CLEARING: Self = Self(u16::MAX);
}

impl Quantity {
    /// No units.
    pub const ZERO: Self = Self(0);
    /// Stands for no value, as in an amendment that keeps the quantity.
    pub const NULL: Self = Self(u64::MAX);
    /// The largest order the venue takes.
    pub const MAX: Self = Self(1_000_000_000_000_000);

    /// Whether it is no units.
    #[inline]
    pub fn is_zero(self) -> bool {
        self == Self::ZERO
    }

    /// The quantity, or `None` if it is null.
    #[inline]
    pub fn known(self) -> Option<Self> {
        (self != Self::NULL).then_some(self)
    }
}

impl ops::Add for Quantity {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl ops::Sub for Quantity {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl ops::AddAssign for Quantity {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl ops::SubAssign for Quantity {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.known() {
            Some(quantity) => quantity.get().fmt(f),
            None => f.pad("none"),
        }
    }
}

impl FromStr for Quantity {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        if text == "none" {
            return Ok(Self::NULL);
        }
        text.parse().ok().map(Self).and_then(Self::known).ok_or_else(|| ParseError::new(text, "a whole quantity"))
    }
}

written_as_text!(Quantity);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prices_are_read_and_written_exactly() {
        for (text, units) in [("6000", 60_000_000), ("0.0001", 1), ("-0.25", -2_500), ("6000.01", 60_000_100)] {
            assert_eq!(text.parse(), Ok(Price(units)));
            assert_eq!(Price(units).to_string(), text);
        }
    }

    #[test]
    fn a_price_is_never_rounded_or_wrapped() {
        for text in ["1.00001", "", "1e3", "1,5", "922337203685477.5808", "-922337203685477.5808"] {
            assert!(text.parse::<Price>().is_err(), "{text}");
        }
    }
}
