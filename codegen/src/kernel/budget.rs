//! The work that a solve may do, and has done.

use super::interface::{Exports, Preset};
use crate::ir::{Builder, Expr, Type};

pub(super) struct Budget {
    pub most: Expr,
    pub pipg_iterations: Expr,
    pub newton_steps: Expr,
}

impl Budget {
    pub fn new(b: &mut Builder, exports: &Exports, most: u32) -> Self {
        let doc = "Bounds all the work of a solve: PIPG iterations, Newton steps and active-set steps.";
        let most = exports.setting(b, "max_iterations", doc, Preset::Count(most));
        let counts = [
            ("pipg_iterations", "Iterations of the projected gradient method."),
            ("newton_steps", "Steps that solve a linear system."),
        ];
        let [pipg_iterations, newton_steps] = counts.map(|(name, doc)| b.scalar(name, doc, Type::Int));
        let budget = Self { most, pipg_iterations, newton_steps };
        exports.report(b, "iterations", "The sum of `pipg_iterations` and `newton_steps`.", &budget.spent());
        for ((name, doc), count) in counts.into_iter().zip([&budget.pipg_iterations, &budget.newton_steps]) {
            exports.report(b, name, doc, count);
        }
        budget
    }

    pub fn renew(&self, b: &mut Builder) {
        [&self.pipg_iterations, &self.newton_steps].into_iter().for_each(|count| b.set(count, 0));
    }

    pub fn spend_iteration(&self, b: &mut Builder) {
        b.add(&self.pipg_iterations, 1);
    }

    /// A Newton step or an active-set step.
    pub fn spend_step(&self, b: &mut Builder) {
        b.add(&self.newton_steps, 1);
    }

    fn spent(&self) -> Expr {
        &self.pipg_iterations + &self.newton_steps
    }

    pub fn left(&self) -> Expr {
        &self.most - &self.pipg_iterations - &self.newton_steps
    }

    pub fn is_spent(&self) -> Expr {
        self.spent().ge(&self.most)
    }
}
