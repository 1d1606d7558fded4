//! Noisy closed loops on awkward plants, through compiled solvers. `benches/soak` runs many, and the tests a few.
//!
//! A plant is drawn in *plain* units, where every input spans -1 to 1, and Clarabel solves it there. The solver under
//! test gets the same plant in the user's units.

mod closed_loop;
mod dispatch;
mod family;
mod plant;
mod tally;
mod units;

pub use closed_loop::Run;
pub use family::Family;
pub use plant::Plant;
pub use tally::{Outcome, Tally};
pub use units::Units;
