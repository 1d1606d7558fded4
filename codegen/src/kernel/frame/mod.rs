//! What surrounds every method: setters and their checks, the observer, the solve, a safe u_0, and getters.

pub(super) mod actuator;
mod gate;
pub(super) mod getters;
mod memory;
mod observer;
pub(super) mod setters;
pub(super) mod solve;
mod steady_state;
pub(super) mod validity;
