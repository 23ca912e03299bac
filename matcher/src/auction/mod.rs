//! Call auctions (subastas): MO 67 to 71.

mod call;
mod closing;
mod uncross;
mod volatility;

pub(crate) use call::Call;
pub(crate) use volatility::Band;
