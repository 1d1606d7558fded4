//! Values that follow from a linearization, and so change many times in a solve.

use super::values::{Data, Target, walk};
use crate::ir::{Builder, Expr, FunctionId};
use crate::kernel::At;
use crate::plan::{Formula, Value};
use std::collections::HashMap;

fn reads(value: &Value, is_wanted: impl Fn(&Formula) -> bool) -> bool {
    let mut found = false;
    walk([value], |runtime| found |= is_wanted(&runtime.formula));
    found
}

fn reads_param(value: &Value, is_wanted: impl Fn(usize) -> bool) -> bool {
    reads(value, |formula| matches!(formula, Formula::Param { param, .. } if is_wanted(*param)))
}

impl Data {
    /// Builds the function that renews what follows from these params. No such value may be asked for after it.
    pub fn refresh_of(&self, b: &mut Builder, name: &str, doc: &str, params: &[usize]) -> FunctionId {
        let all = self.jobs.borrow().clone();
        let jobs = all.into_iter().filter(|(value, _)| reads_param(value, |param| params.contains(&param)));
        let (in_lanes, by_row): (Vec<_>, Vec<_>) = jobs.partition(|(value, target)| {
            matches!(target, Target::Row(rows, _) if rows.per_stage)
                && !reads(value, |formula| matches!(formula, Formula::Later(_)))
        });
        b.function(name, doc, |b| {
            self.run_all(b, &by_row);
            b.for_lanes("t", self.horizon, |b, t| {
                let (mut known, at) = (HashMap::new(), At::lanes(t, self.horizon));
                for (value, target) in &in_lanes {
                    let Target::Row(rows, row) = target else { continue };
                    let value = self.compute(b, value, &mut known, &at);
                    b.set(&rows.get(*row, &at), at.live(value));
                }
            });
        })
    }

    /// Leaves to the ordinary refresh only what a param of the caller's can change.
    pub fn keep_jobs_of(&self, is_callers: impl Fn(usize) -> bool) {
        let (kept, done) = self.jobs.take().into_iter().partition(|(value, _)| reads_param(value, &is_callers));
        self.jobs.replace(kept);
        self.done.replace(done);
    }

    /// Runs `body` with these elements in place of some params, in all that follows from them too.
    pub fn standing_in<T>(&self, params: HashMap<usize, Vec<Expr>>, body: impl FnOnce() -> T) -> T {
        self.stand_ins.replace(params);
        let result = body();
        self.stand_ins.take();
        result
    }

    /// The value, if it is to be computed in place rather than read from a field.
    pub(super) fn stand_in(&self, b: &mut Builder, value: &Value, at: &At) -> Option<Expr> {
        let (Value::Runtime(runtime), params) = (value, self.stand_ins.borrow()) else { return None };
        if let Formula::Param { param, index } = runtime.formula {
            return Some(params.get(&param)?[index].clone());
        }
        let is_replaced = !params.is_empty() && reads_param(value, |param| params.contains_key(&param));
        // A slope with another sign or less one is not worth a second copy of the tangents.
        let is_slope =
            value.affine().is_some_and(|affine| affine.scale.abs() == 1.0 && self.tangents.contains(&affine.param));
        (is_replaced || is_slope).then(|| self.fresh(b, value, at))
    }
}
