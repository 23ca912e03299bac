//! The protocol of the clearing process.
