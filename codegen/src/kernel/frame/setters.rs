//! The setters, and the defaults that hold until one is called.

use crate::ir::{Array, Builder, Dims, Expr, Len, Storage, Type};
use crate::kernel::{Context, Rows};
use crate::plan::Reference;
use crate::problem::Shape;

/// Something that the caller can set.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    pub name: String,
    pub shape: Shape,
    pub per_stage: bool,
}

/// What the setters leave for the next solve.
pub(in crate::kernel) struct Pending {
    pub references: Expr,
    pub params: Expr,
    /// Set with `params`, if one of them is in the dynamics or the cost.
    pub matrices: Expr,
    pub bad_row: Expr,
    pub u_prev: Array,
}

impl Pending {
    pub fn new(b: &mut Builder, cx: &Context) -> Self {
        let mut flag = |name, doc| b.scalar(name, doc, Type::Int);
        Self {
            references: flag("new_references", "Whether a reference was set since the last valid solve."),
            params: flag("new_params", "Whether a parameter was."),
            matrices: flag("new_matrices", "Whether a parameter of the dynamics or the cost was."),
            bad_row: flag("bad_row", "Whether a setter was given a row outside the horizon."),
            u_prev: b.field("u_prev", "The input before the next solve's u_0.", Dims::Vector(Len::exact(cx.model.nu))),
        }
    }

    /// Builds every setter, and lists them.
    pub fn setters(&self, b: &mut Builder, cx: &Context) -> Vec<Input> {
        let (problem, mut inputs) = (&cx.plan.problem, Vec::new());
        let mut add = |name: &str, shape, rows: &Rows, elements: &[usize], flags: &[&Expr]| {
            let input = Input { name: name.to_owned(), shape, per_stage: rows.per_stage };
            self.setter(b, cx, &input, rows, elements, flags);
            inputs.push(input);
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
        for (index, (param, stored)) in problem.params.iter().zip(&cx.data.params).enumerate() {
            let is_in_matrices = cx.model.matrix_values().any(|value| value.depends_on(index));
            let flags = [&self.params, &self.matrices];
            add(&param.name, param.shape, &stored.rows, &stored.elements, &flags[..1 + usize::from(is_in_matrices)]);
        }
        inputs
    }

    fn setter(&self, b: &mut Builder, cx: &Context, input: &Input, rows: &Rows, elements: &[usize], flags: &[&Expr]) {
        let (name, len) = (&input.name, input.shape.len());
        let each_element = |b: &mut Builder, store: &dyn Fn(&mut Builder, &Expr, Expr)| {
            let value = b.array_parameter("value", len, Storage::Input);
            if elements.len() == len {
                b.for_each("i", len, |b, i| store(b, i, value.at(i)));
            } else {
                elements.iter().enumerate().for_each(|(place, element)| store(b, &place.into(), value.at(*element)));
            }
            flags.iter().for_each(|flag| b.set(flag, 1));
        };
        b.export(&format!("set_{name}"), &format!("Sets `{name}`."), |b| {
            each_element(b, &|b, place, value| match rows.per_stage {
                true => cx.along(b, |b, at| b.set(&rows.get(place, at), &value)),
                false => b.set(&rows.array.at(place), value),
            });
        });
        if rows.per_stage {
            b.export(&format!("set_{name}_at"), &format!("Sets `{name}` in one row."), |b| {
                let row = b.parameter("stage", Type::Int);
                b.when(row.lt(0).or(row.ge(cx.model.horizon)), |b| {
                    b.set(&self.bad_row, 1);
                    b.return_early();
                });
                each_element(b, &|b, place, value| b.set(&rows.get(place, &cx.row(&row)), value));
            });
        }
    }

    /// Builds `init`, which is given fields that are all zero.
    pub fn init(&self, b: &mut Builder, cx: &Context) {
        b.export("init", "Gives the parameters their defaults.", |b| {
            b.mark_constant();
            cx.scales.init(b);
            for (param, stored) in cx.plan.problem.params.iter().zip(&cx.data.params) {
                let (count, varies) = (stored.elements.len(), param.default.len() > 1);
                let numbers: Vec<_> =
                    param.default.iter().flat_map(|row| stored.elements.iter().map(|i| row[*i])).collect();
                if numbers.iter().all(|number| *number == 0.0) {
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
            [&self.references, &self.params, &self.matrices].into_iter().for_each(|flag| b.set(flag, 1));
        });
    }
}

/// Those that have a setter, with their lengths.
pub(in crate::kernel) fn references(cx: &Context) -> impl Iterator<Item = (Reference, usize)> {
    let problem = &cx.plan.problem;
    let all = [(Reference::State, problem.nx()), (Reference::Input, problem.nu()), (Reference::Output, problem.ny())];
    all.into_iter().filter(|(_, len)| *len > 0)
}
