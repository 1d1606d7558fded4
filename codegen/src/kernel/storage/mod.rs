//! Where numbers live at run time, and how a row of the horizon reaches them.

mod labels;
mod linearized;
pub(super) mod row;
pub(super) mod scales;
pub(super) mod series;
pub(super) mod values;
