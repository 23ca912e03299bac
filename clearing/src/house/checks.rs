//! Checks on the figures and text that people enter. Each refusal names the field.

use super::at::At;
use super::first_edition;
use super::money::{MAX_PRODUCT, times};
use crate::Result;
use rueda_protocol::Symbol;
use rueda_protocol::venue::clearing::house::CASH;
use rust_decimal::Decimal;

/// The most that one entry may move.
pub const MAX_ENTERED: i64 = 100_000_000_000_000_000;

const MAX_TEXT: usize = 200;

pub fn check_amount(field: &str, amount: Decimal) -> Result<()> {
    let is_valid = amount.is_integer() && amount > Decimal::ZERO && amount <= MAX_ENTERED.into();
    require!(is_valid, "{field} must be a whole number from 1 to 10^17, not {amount}");
    Ok(())
}

pub fn check_price(field: &str, price: Decimal) -> Result<()> {
    let is_valid = price >= Decimal::new(1, 6) && price <= Decimal::from(100_000_000_000_i64);
    require!(is_valid, "{field} must be from 0.000001 to 10^11, not {price}");
    Ok(())
}

/// Refuses a sum of money that the house could not work out exactly.
pub fn check_value(at: At, units: Decimal, price: Decimal) -> Result<()> {
    let fits = times(units, price) < MAX_PRODUCT || first_edition::is_in_force(at);
    require!(fits, "{units} units at {price} come to 10^20 pesos or more");
    Ok(())
}

pub fn check_percent(field: &str, percent: Decimal, most: u8) -> Result<()> {
    require!(percent >= Decimal::ZERO && percent <= most.into(), "{field} must be 0 to {most}, not {percent}");
    Ok(())
}

pub fn check_security(symbol: Symbol) -> Result<()> {
    require!(!symbol.is_empty() && symbol != CASH, "a security needs a symbol, other than {CASH}");
    Ok(())
}

pub fn check_text(field: &str, text: &str) -> Result<()> {
    let is_valid = !text.trim().is_empty() && text.chars().count() <= MAX_TEXT && !text.contains(char::is_control);
    require!(is_valid, "{field} must be one line of 1 to {MAX_TEXT} characters");
    Ok(())
}
