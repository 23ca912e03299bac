//! The value types of message fields. The crate's root exports them.

pub(crate) mod numbers;
pub(crate) mod parse;
pub(crate) mod text;
pub(crate) mod time;
