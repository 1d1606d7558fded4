//! What goes into a solve and what comes out, as `mpcgen solve` reads and writes them.

use crate::array::Array;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::collections::BTreeMap;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Instance {
    pub x0: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub x_ref: Option<Array>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub u_ref: Option<Array>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub y_ref: Option<Array>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub u_prev: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub d: Option<Array>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub params: BTreeMap<String, Array>,
}

impl Instance {
    pub fn at(x0: &[f64]) -> Self {
        Self { x0: x0.to_vec(), ..Self::default() }
    }
}

/// In the order of the C status codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Solved,
    MaxIterations,
    Infeasible,
    InvalidInput,
    NumericalError,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    pub status: Status,
    pub u: Vec<Vec<f64>>,
    pub x: Vec<Vec<f64>>,
    pub objective: f64,
    pub iterations: u32,
}

pub fn from_lines<T: DeserializeOwned>(text: &str) -> Vec<T> {
    text.lines().map(|line| serde_json::from_str(line).unwrap_or_else(|error| panic!("{error} in {line}"))).collect()
}

pub fn to_lines<T: Serialize>(items: &[T]) -> String {
    items.iter().map(|item| serde_json::to_string(item).unwrap() + "\n").collect()
}
