//! The words and symbols that the comments of a generated solver use, for a reviewer who has only that file.

use crate::plan::{Method, Plan};

const COMMON: &[&str] = &[
    "Row t of the horizon holds z_t = (u_t, x_{t+1}), and all rows together are the plan. A defect is by how much a plan",
    "misses the dynamics, and y are the constraints' multipliers. A signal's scaled unit is the root of how far a unit",
    "force moves it while no constraint is active. A number that is written out in a formula comes from the spec's",
    "matrices, weights, prices or limits.",
];

const ACTIVE_SET: &[&str] = &[
    "The active-set method: here a row is one constraint at one step, and a line is one constraint at all steps. With the",
    "dynamics eliminated, the rows' values are s = s_free - M y. M is in a table for the tabled lines; the others follow",
    "from the inputs, the far ones only when needed. Each active row has a slot in the inverse of M on the active rows.",
    "A step adds the most violated row or drops one. If that cannot be confirmed, the Riccati method may take over.",
];

const RICCATI: &[&str] = &[
    "The Riccati method: the constrained signals are s = C z, and the optimum has s = prox(s + y / rho) for a penalty rho.",
    "A Newton step holds each active constraint by a spring of stiffness W, and a Riccati sweep finds the best plan.",
    "Where those steps fail, a phase of PIPG may look for the active set. After that, rounds of the method of multipliers",
    "go on with softer springs and a line search.",
];

const SWEPT_PIPG: &[&str] = &[
    "PIPG: the cost is 1/2 z'Hz + h'z. Each set has a point p, a gain rho and a gap e = C z - p. An iteration steps in the",
    "metric M = H + C' rho C along the dynamics, by a Riccati sweep, and then moves p and y. The gains tune themselves.",
];

const PIPG: &[&str] = &[
    "PIPG: the cost is 1/2 z'Hz + h'z, and G z = g are the dynamics and the constraints that are not projected on.",
    "An iteration is a projected gradient step of length alpha on z, and a step of length beta on the multipliers of G.",
];

const SEQUENTIAL: &[&str] = &[
    "The model is nonlinear, and that method solves one linearization of it after another. Each is taken at a plan, the",
    "anchor, and gives each equation a tangent: its slopes and an offset. Hard limits that depend on the model are elastic:",
    "soft at a high price. Where the equations' curvature counts, the method is given a policy in place of the cost: the",
    "feedback law that minimises the curved cost without limits, from which it departs as little as the limits allow.",
];

/// The lines of a comment, with an empty one between paragraphs.
pub(super) fn lines(plan: &Plan) -> Vec<&'static str> {
    let paragraphs: &[_] = match plan.method {
        Method::ActiveSet(_) => &[COMMON, ACTIVE_SET, RICCATI],
        Method::Riccati => &[COMMON, RICCATI],
        Method::SweptPipg => &[COMMON, SWEPT_PIPG],
        Method::Pipg { .. } | Method::Paper { .. } => &[COMMON, PIPG],
    };
    let sequential = plan.sequential.as_ref().map(|_| SEQUENTIAL);
    [paragraphs, sequential.as_slice()].concat().join(&"")
}
