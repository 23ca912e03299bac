//! After the trade. `floor` joins a matcher to a clearing database in this process, for the rules; `live` and
//! `recovery` run real venues.

mod annulments;
mod billing;
mod extremes;
mod floor;
mod formats;
mod live;
mod peers;
mod recovery;
mod reports;
