//! Linear functions of one row's variables.
//!
//! Row t holds z_t = (u_t, x_{t+1}). Every cost and constraint of that row reads z_t and z_{t-1}, where z_{-1} is
//! (u_prev, x_0).

use super::Value;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Var {
    /// In z_t: the inputs, then the states.
    pub index: usize,
    /// Of z_{t-1}.
    pub earlier: bool,
}

/// Holds no zero coefficient, and no variable twice.
#[derive(Clone, Debug, Default)]
pub(crate) struct Form {
    pub terms: Vec<(Var, Value)>,
    /// What the generated code calls it.
    pub label: String,
}

impl Form {
    pub fn variable(index: usize, earlier: bool) -> Self {
        Self { terms: vec![(Var { index, earlier }, Value::ONE)], label: String::new() }
    }

    /// The sum of each form times its factor.
    pub fn combination<'a>(
        factors: impl IntoIterator<Item = Value>,
        forms: impl IntoIterator<Item = &'a Form>,
    ) -> Self {
        let mut total = BTreeMap::new();
        for (factor, form) in factors.into_iter().zip(forms).filter(|(factor, _)| !factor.is(0.0)) {
            for (var, coefficient) in form.terms() {
                let entry = total.entry(*var).or_insert(Value::ZERO);
                *entry = &*entry + coefficient * &factor;
            }
        }
        Self {
            terms: total.into_iter().filter(|(_, coefficient)| !coefficient.is(0.0)).collect(),
            label: String::new(),
        }
    }

    pub fn labelled(self, label: impl Into<String>) -> Self {
        Self { label: label.into(), ..self }
    }

    pub fn terms(&self) -> &[(Var, Value)] {
        &self.terms
    }

    pub fn vars(&self) -> impl Iterator<Item = Var> {
        self.terms.iter().map(|(var, _)| *var)
    }

    pub fn coefficients(&self) -> impl Iterator<Item = &Value> {
        self.terms.iter().map(|(_, coefficient)| coefficient)
    }

    pub fn is_runtime(&self) -> bool {
        self.coefficients().any(Value::is_runtime)
    }

    /// The index in z_t, if the form is just that variable.
    pub fn plain(&self) -> Option<usize> {
        match self.terms() {
            [(Var { index, earlier: false }, coefficient)] if coefficient.is(1.0) => Some(*index),
            _ => None,
        }
    }

    /// The input, if the form is just its change from the row before.
    pub fn rate(&self) -> Option<usize> {
        match self.terms() {
            [(now, plus), (before, minus)] if now.index == before.index && plus.is(1.0) && minus.is(-1.0) => {
                Some(now.index)
            }
            _ => None,
        }
    }
}
