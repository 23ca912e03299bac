//! What members tell and ask the clearing house.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Query {}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Answer {}
