//! Every number that an outcome rests on. The promise is that a solved u_0 is within 1e-3 of its range of the optimum.

use crate::kernel::constants::numbers;

numbers! {
    /// The largest error in u_0, over its range, that rounding may be estimated to have caused.
    pub(super) MOST_ERROR = 5e-4;
    /// An input that stays near zero is still taken to have this share of the largest one's size.
    pub(super) IDLE_SHARE = 0.01;
    /// What counts as zero where the answer is zero.
    pub(super) LEAST_THRESHOLD = 1e-30, 1e-12;
    /// The residual that rounding leaves, over the size of the plan.
    pub(super) ROUNDING_FLOOR = 200.0 * f64::EPSILON, 4.0 * f32::EPSILON as f64;
    /// The step that rounding alone can ask for along soft springs, over the size of the plan.
    pub(super) STEP_ROUNDING = 1e3 * f64::EPSILON, 1e3 * f32::EPSILON as f64;
    /// The share of the tolerance for a step along nearly equal prices, which may go on for the whole range.
    pub(super) SLOPE_SHARE = 1.0, 0.2;
    /// Plans tie if the slope of the cost from one to the other is below this share of the largest price. The promise
    /// allows twice as much, since the slope is itself measured with rounding.
    pub(super) TIE = 2.0 * f64::EPSILON, 2.0 * f32::EPSILON as f64;
    /// Rounding excuses a residual of at most this share of the inputs' range.
    pub(super) MOST_ROUNDING = 1e-4;
    /// The share of the tolerance for a violation, which constraints that nearly depend on each other magnify.
    pub(super) PRIMAL_SHARE = 0.05, 0.005;
    /// The share of the tolerance for a violation in the active-set method, which cannot see how it would be magnified.
    pub(super) EXACT_SHARE = 0.001, 0.005;
    /// A row this near its bound, over the size of the inputs, may be on either side. Double precision can tell well enough.
    pub(super) TOO_CLOSE = 0.0, 2.0 * f32::EPSILON as f64;
    /// A limit that cannot be met counts as met if it misses by this share of the plan's size: the last solve may have
    /// left the state on it, and rounding put the state outside.
    pub(super) SLIGHT = 1e-6, 2e-5;
    /// The miss that SLIGHT allows is at most this share of the inputs' range.
    pub(super) MOST_SLIGHT = 3e-5;
    /// The share of SLIGHT for a row which only seems to depend on the active ones. In single precision, weak but real
    /// couplings look the same, and meeting the row through them can take a long move.
    pub(super) EXCUSABLE = 1.0, 0.0;
    /// How much active limits on the states may magnify rounding without showing it by slow convergence.
    pub(super) HIDDEN_GAIN = 1e6, 100.0;
    /// How much the roundings along the horizon may add up to while no limit on a state is active.
    pub(super) PLAIN_GAIN = 1e3, 10.0;
    /// The rounding of the multipliers has to be this many times below the error that u_0 may have.
    pub(super) SIGN_MARGIN = 4.0;
    /// The later inputs of a solved plan may be off by this many times as much as u_0.
    pub(super) LATER_INPUTS = 20.0;
    /// A certificate of infeasibility has to hold with this factor to spare.
    pub(super) CERTAINTY = 2.0;
    /// Where no limit encloses a signal, a feasible plan this many times larger than the one at hand counts as none.
    pub(super) OUT_OF_REACH = 1e5, 1e3;
    /// A feasible plan this many times larger than the one at hand counts as none. PIPG's certificate sharpens slowly.
    pub(super) OUT_OF_SIGHT = 1e4, 1e3;
    /// The last step of PIPG by sweeps may be this share of the error that u_0 may have.
    pub(super) LAST_STEP = 0.2;
    /// What a projection leaves of a gap, over the size of the numbers in it.
    pub(super) GAP_ROUNDING = 4.0 * f64::EPSILON, 4.0 * f32::EPSILON as f64;
    /// The unbalanced forces that rounding leaves along the whole horizon, over the size of the plan and its forces.
    pub(super) FORCE_ROUNDING = 1e3 * f64::EPSILON, 1e3 * f32::EPSILON as f64;
    /// A gap that this gain does not close cannot be mended.
    pub(super) RIGID_GAIN = 1e14, 1e8;
    /// At rest, PIPG's inputs drift by at most this multiple of the threshold.
    pub(super) MOST_DRIFT = 5.0;
    /// At rest, PIPG's residuals jitter by at most this multiple of the threshold.
    pub(super) MOST_JITTER = 40.0;
    /// At rest, PIPG's multipliers drift by at most this share of their size.
    pub(super) MOST_DUAL_DRIFT = 1e-4;
}
