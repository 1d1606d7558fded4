//! What surrounds every method: setters and their checks, the solve, a safe u_0, and getters.

pub(super) mod actuator;
pub(super) mod getters;
pub(super) mod setters;
pub(super) mod solve;
pub(super) mod validity;
