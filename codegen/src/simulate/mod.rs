//! Closes the loop on a problem's own model or on another plant, and reports and draws the run.

mod closed_loop;
mod instance;
mod panels;
mod plane;
mod plant;
pub(crate) mod plot;
mod readings;
pub(crate) mod report;
mod scenario;
mod track;

pub(crate) use closed_loop::run;
pub(crate) use instance::{Instance, Start, set_inputs};
pub(crate) use plane::Plane;
pub(crate) use scenario::{Arguments, Scenario};
