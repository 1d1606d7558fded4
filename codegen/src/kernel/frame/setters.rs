//! The setters, and the defaults that hold until one is called.

use super::gate::Gate;
use super::memory::{Memory, set_nonzeros};
use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len};
use crate::kernel::interface::{Input, Signature};
use crate::kernel::{Context, Rows};
use crate::plan::Reference;
use crate::problem::{Origin, Shape};

/// What the setters leave for the next solve.
pub(in crate::kernel) struct Pending {
    pub references: Expr,
    pub params: Expr,
    /// Set with `params`, if one of them is in the dynamics or the cost.
    pub matrices: Expr,
    pub bad_call: Expr,
    pub u_prev: Array,
    /// u_0 of the last solve.
    pub first_input: Array,
    pub memory: Memory,
    has_internal_matrices: bool,
}

impl Pending {
    pub fn new(b: &mut Builder, cx: &Context) -> Self {
        let mut flag = |name, doc| b.flag(name, doc);
        Self {
            references: flag("new_references", "Whether a reference was set since the last valid solve."),
            params: flag("new_params", "Whether a parameter was."),
            matrices: flag("new_matrices", "Whether a parameter of the dynamics or the cost was."),
            bad_call: flag("bad_call", "Whether a call since the last solve had a bad row or a wild value."),
            u_prev: b.field("u_prev", "The input before the next solve's u_0.", Dims::Vector(Len::exact(cx.model.nu))),
            first_input: b.field(
                "first_input",
                "u_0 of the last solve, made safe.",
                Dims::Vector(Len::exact(cx.model.nu)),
            ),
            memory: Memory::new(b, cx),
            has_internal_matrices: cx
                .plan
                .problem
                .params
                .iter()
                .enumerate()
                .any(|(index, param)| param.origin == Origin::Internal && is_in_matrices(cx, index)),
        }
    }

    /// Builds the function that puts the last u_0 in place of a wild `u_prev`.
    pub fn check_u_prev(&self, b: &mut Builder, cx: &Context) -> FunctionId {
        let gate = Gate::new(b, cx, "u_prev", &cx.plan.spans()[..cx.model.nu]);
        b.function("check_u_prev", "Refuses a u_prev that is not finite or is wild. The last u_0 stands in.", |b| {
            b.for_each("j", if cx.plan.problem.has_u_prev() { cx.model.nu } else { 0 }, |b, j| {
                let (given, planned) = (self.u_prev.at(j), self.first_input.at(j));
                let is_plausible = gate.admits(b, j, &given - cx.centre(j), &given - &planned);
                b.when(!is_plausible, |b| {
                    b.set(&given, planned);
                    b.set(&self.bad_call, true);
                });
            });
        })
    }

    /// After the generated code has set a param of its own.
    pub fn note_internal_change(&self, b: &mut Builder) {
        [&self.references, &self.params].into_iter().for_each(|flag| b.set(flag, true));
        b.when(self.has_internal_matrices, |b| b.set(&self.matrices, true));
    }

    pub fn setters(&self, b: &mut Builder, cx: &Context) {
        let problem = &cx.plan.problem;
        let mut add = |name: &str, shape, rows: &Rows, elements: &[usize], flags: &[&Expr]| {
            let input = Input { name: name.to_owned(), shape, per_stage: rows.per_stage };
            self.setter(b, cx, &input, rows, elements, flags);
        };
        let all = |len| (0..len).collect::<Vec<_>>();
        for (reference, len) in references(cx) {
            let rows = Rows { array: cx.reference(reference).clone(), per_stage: true };
            add(&rows.array.name, Shape::Vector(len), &rows, &all(len), &[&self.references]);
        }
        if problem.has_u_prev() {
            let rows = Rows { array: self.u_prev.clone(), per_stage: false };
            add("u_prev", Shape::Vector(problem.nu()), &rows, &all(problem.nu()), &[]);
        }
        for origin in [Origin::Signal, Origin::Declared] {
            for (index, param) in problem.params.iter().enumerate().filter(|(_, param)| param.origin == origin) {
                let is_in_targets =
                    cx.model.terms.iter().flat_map(|term| &term.targets).any(|value| value.depends_on(index));
                let mut flags = vec![&self.params];
                flags.extend(is_in_matrices(cx, index).then_some(&self.matrices));
                flags.extend(is_in_targets.then_some(&self.references));
                add(&param.name, param.shape, &cx.data.params[index].rows, &cx.data.params[index].elements, &flags);
            }
        }
    }

    fn setter(&self, b: &mut Builder, cx: &Context, input: &Input, rows: &Rows, elements: &[usize], flags: &[&Expr]) {
        let (name, len, place) = (&input.name, input.shape.len(), cx.exports.add_input(input.clone()));
        let meaning = match name.as_str() {
            "x_ref" => "The state to track".into(),
            "u_ref" => "The input to track".into(),
            "y_ref" => "The output to track".into(),
            "u_prev" => "The input now applied, for the next solve only; unless set, the last solve's first".into(),
            "d" if cx.plan.problem.controller.disturbances.is_some() => "The measured disturbances".into(),
            _ => format!("The parameter `{name}`"),
        };
        let each_element = |b: &mut Builder, value: &Array, store: &dyn Fn(&mut Builder, &Expr, Expr)| {
            if elements.len() == len {
                b.for_each("i", len, |b, i| store(b, i, value.at(i)));
            } else {
                elements.iter().enumerate().for_each(|(place, element)| store(b, &place.into(), value.at(*element)));
            }
            flags.iter().for_each(|flag| b.set(flag, true));
        };
        let doc = format!("{meaning}{}.", if rows.per_stage { ", for every row" } else { "" });
        cx.exports.call(b, Signature::new(format!("set_{name}"), doc).sets(place, input.shape), |b, given| {
            each_element(b, &given.vectors[0], &|b, place, value| match rows.per_stage {
                true => cx.along(b, |b, at| b.set(&rows.get(place, at), &value)),
                false => b.set(&rows.array.at(place), value),
            });
        });
        if rows.per_stage {
            let doc =
                format!("{meaning}, for one row. A row outside the horizon makes the next solve's input invalid.");
            cx.exports.call(
                b,
                Signature::new(format!("set_{name}_at"), doc).row().sets(place, input.shape),
                |b, given| {
                    let row = given.row;
                    b.when(row.lt(0).or(row.ge(cx.model.horizon)), |b| {
                        b.set(&self.bad_call, true);
                        b.return_early();
                    });
                    each_element(b, &given.vectors[0], &|b, place, value| {
                        b.set(&rows.get(place, &cx.row(&row)), value)
                    });
                },
            );
        }
    }

    /// Builds `init`, which is given fields that are all zero.
    pub fn init(&self, b: &mut Builder, cx: &Context) {
        b.export("init", "Gives the parameters their defaults.", |b| {
            b.mark_constant();
            cx.scales.init(b);
            self.memory.init(b, cx);
            for input in [&self.u_prev, &self.first_input] {
                set_nonzeros(b, input, &cx.plan.problem.controller.first_input);
            }
            for (param, stored) in cx.plan.problem.params.iter().zip(&cx.data.params) {
                let (count, varies) = (stored.elements.len(), param.default.len() > 1);
                let numbers: Vec<_> =
                    param.default.iter().flat_map(|row| stored.elements.iter().map(|i| row[*i])).collect();
                if numbers.iter().all(|number| *number == 0.0) || param.origin == Origin::Linearized {
                    continue;
                }
                let (name, dims) = (
                    crate::kernel::local_name("default", &param.name),
                    Dims::Grid(param.default.len(), Len::exact(count)),
                );
                let defaults = b.table(&name, &format!("`{}` until it is set.", param.name), dims, numbers);
                b.for_each("t", if param.per_stage { cx.model.horizon } else { 1 }, |b, t| {
                    let row = if varies { t.clone() } else { 0.into() };
                    b.for_each("i", count, |b, i| b.set(&stored.rows.get(i, &cx.row(t)), defaults.cell(&row, i)));
                });
            }
            [&self.references, &self.params, &self.matrices].into_iter().for_each(|flag| b.set(flag, true));
        });
    }
}

fn is_in_matrices(cx: &Context, param: usize) -> bool {
    cx.model.matrix_values().any(|value| value.depends_on(param))
}

/// Those that have a setter and are not params, with their lengths.
pub(in crate::kernel) fn references(cx: &Context) -> impl Iterator<Item = (Reference, usize)> {
    let problem = &cx.plan.problem;
    let all = [(Reference::State, problem.nx()), (Reference::Input, problem.nu()), (Reference::Output, problem.ny())];
    let are_params = problem.cost.targets.is_some();
    all.into_iter().filter(move |(_, len)| *len > 0 && !are_params)
}
