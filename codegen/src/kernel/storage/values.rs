//! Where the plan's values are at run time: in the code, in a table, or in a field that a refresh keeps up to date.

use crate::ir::{Array, Builder, Dims, Expr, FunctionId, Len, select};
use crate::kernel::At;
use crate::kernel::local_name;
use crate::plan::{Demand, Formula, Operation, Plan, Runtime, Value};
use crate::problem::Origin;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::rc::Rc;

/// In nodes of an expression.
const LONGEST_UNNAMED: usize = 40;

pub(in crate::kernel) struct Data {
    pub(super) horizon: usize,
    pub params: Vec<StoredParam>,
    tables: RefCell<HashMap<TableKey, Array>>,
    derived: RefCell<HashMap<*const Runtime, Rows>>,
    pub(super) jobs: RefCell<Vec<(Value, Target)>>,
    /// Those that other refreshes have taken. They are kept alive, since `derived` goes by address.
    pub(super) done: RefCell<Vec<(Value, Target)>>,
    /// The params that hold the linearized equations.
    pub(super) tangents: Vec<usize>,
    /// For a while, the elements that stand in for some params.
    pub(super) stand_ins: RefCell<HashMap<usize, Vec<Expr>>>,
    /// While set, nothing is read from a field that a refresh keeps up to date.
    is_fresh: Cell<bool>,
    /// By the address of a value, which is kept alive beside its name.
    labels: RefCell<HashMap<usize, (String, Value)>>,
}

/// The rows of a grid, whether they are padded, and the bits of the numbers.
type TableKey = (usize, bool, Vec<u64>);

pub(in crate::kernel) struct StoredParam {
    /// The elements that may change, in the order in which they are stored.
    pub elements: Vec<usize>,
    pub rows: Rows,
}

/// Values that a loop can index.
#[derive(Clone)]
pub(in crate::kernel) struct Rows {
    pub array: Array,
    pub per_stage: bool,
}

#[derive(Clone)]
pub(super) enum Target {
    Row(Rows, usize),
    /// From this offset on, with `outside` beyond the rows.
    Flat {
        array: Array,
        offset: usize,
        rows: Range<usize>,
        outside: f64,
    },
    Largest(Expr),
}

impl Rows {
    fn dims(count: usize, per_stage: bool, horizon: usize) -> Dims {
        if per_stage { Dims::Grid(count, Len::padded(horizon)) } else { Dims::Vector(Len::exact(count)) }
    }

    pub fn field(b: &mut Builder, name: &str, doc: &str, count: usize, per_stage: bool, horizon: usize) -> Self {
        Self {
            array: b.in_overlay(None, |b| b.field(name, doc, Self::dims(count.max(1), per_stage, horizon))),
            per_stage,
        }
    }

    pub fn get(&self, row: impl Into<Expr>, at: &At) -> Expr {
        if self.per_stage { at.of(&self.array, row) } else { self.array.at(row) }
    }
}

/// Calls `visitor` once on each formula that these values are made of.
pub(super) fn walk<'a>(values: impl IntoIterator<Item = &'a Value>, mut visitor: impl FnMut(&Rc<Runtime>)) {
    let (mut open, mut seen): (Vec<_>, _) = (values.into_iter().collect(), BTreeSet::new());
    while let Some(value) = open.pop() {
        let Value::Runtime(runtime) = value else { continue };
        if seen.insert(Rc::as_ptr(runtime)) {
            visitor(runtime);
            match &runtime.formula {
                Formula::Param { .. } => {}
                Formula::Binary(_, a, b) => open.extend([a, b]),
                Formula::Later(a) | Formula::Held(a) => open.push(a),
            }
        }
    }
}

fn address(value: &Value) -> usize {
    match value {
        Value::Const(_) => 0,
        Value::Stages(values) => values.as_ptr().addr(),
        Value::Runtime(runtime) => Rc::as_ptr(runtime).addr(),
    }
}

impl Data {
    pub fn new(b: &mut Builder, plan: &Plan) -> Self {
        let (horizon, params) = (plan.model.horizon, &plan.problem.params);
        // Every element that is in use has some demand on it.
        let demanded = plan.demands.iter().flat_map(|demand| match demand {
            Demand::Finite(value) => vec![value],
            Demand::Ordered(lower, upper, _) => vec![lower, upper],
            Demand::Semidefinite(_) => vec![],
        });
        let mut used = vec![BTreeSet::new(); params.len()];
        walk(demanded, |runtime| {
            if let Formula::Param { param, index } = runtime.formula {
                used[param].insert(index);
            }
        });
        let stored = params.iter().zip(used).map(|(param, mut used)| {
            let (mut name, mut doc) =
                (local_name("param", &param.name), format!("What may change of `{}`.", param.name));
            if param.origin == Origin::Linearized {
                used.extend(0..param.shape.len());
                (name, doc) =
                    (local_name("", &param.name), format!("Set at each linearization: {}.", param.elements.join(", ")));
            }
            let rows = Rows::field(b, &name, &doc, used.len(), param.per_stage, horizon);
            StoredParam { elements: used.into_iter().collect(), rows }
        });
        let tangents = plan.problem.tangents().iter().map(|tangent| tangent.param).collect();
        let (tables, derived, jobs, done, stand_ins) = Default::default();
        let labels = super::labels::of(plan).into_iter().rev().map(|label| (address(&label.1), label)).collect();
        Self {
            horizon,
            params: stored.collect(),
            tables,
            derived,
            jobs,
            done,
            tangents,
            stand_ins,
            is_fresh: Cell::new(false),
            labels: RefCell::new(labels),
        }
    }

    /// Gives a value a name for its table or field, unless it has one.
    pub fn label(&self, name: impl FnOnce() -> String, value: &Value) {
        if value.constant().is_none() {
            self.labels.borrow_mut().entry(address(value)).or_insert_with(|| (name(), value.clone()));
        }
    }

    /// A table, unless an equal one exists.
    pub fn table(&self, b: &mut Builder, name: &str, doc: &str, dims: Dims, values: Vec<f64>) -> Array {
        let rows = if let Dims::Grid(rows, _) = dims { rows } else { 0 };
        let key = (rows, dims.row().padded, values.iter().map(|value| value.to_bits()).collect());
        self.tables.borrow_mut().entry(key).or_insert_with(|| b.table(name, doc, dims, values)).clone()
    }

    pub fn value(&self, b: &mut Builder, value: &Value, at: &At) -> Expr {
        self.value_as(b, "coefficient", value, at)
    }

    /// `name` is for its table or field, unless the spec gives a better one.
    pub fn value_as(&self, b: &mut Builder, name: &str, value: &Value, at: &At) -> Expr {
        if let Some(expr) = self.stand_in(b, value, at) {
            return expr;
        }
        let name = || local_name("", self.labels.borrow().get(&address(value)).map_or(name, |label| &label.0));
        match value {
            Value::Const(value) => (*value).into(),
            Value::Stages(values) => {
                let dims = Dims::Vector(Len::padded(self.horizon));
                at.of(
                    &self.table(
                        b,
                        &name(),
                        "For each row of the horizon. Equal tables share the name of the first.",
                        dims,
                        values.to_vec(),
                    ),
                    0,
                )
            }
            Value::Runtime(runtime) => match runtime.formula {
                Formula::Param { param, index } => {
                    let stored = &self.params[param];
                    stored.rows.get(stored.elements.partition_point(|element| *element < index), at)
                }
                _ if self.is_fresh.get() => self.fresh(b, value, at),
                _ => {
                    let make = || {
                        self.rows(
                            b,
                            &name(),
                            "Follows from the parameters; `derive` keeps it up to date.",
                            std::slice::from_ref(value),
                        )
                    };
                    self.derived.borrow_mut().entry(Rc::as_ptr(runtime)).or_insert_with(make).get(0, at)
                }
            },
        }
    }

    pub fn values(&self, b: &mut Builder, values: &[Value], at: &At) -> Vec<Expr> {
        values.iter().map(|value| self.value(b, value, at)).collect()
    }

    pub fn matrix(&self, b: &mut Builder, rows: &[Vec<Value>], at: &At) -> Vec<Vec<Expr>> {
        rows.iter().map(|row| self.values(b, row, at)).collect()
    }

    /// From the parameters as they are now, before a refresh.
    pub fn fresh(&self, b: &mut Builder, value: &Value, at: &At) -> Expr {
        self.compute(b, value, &mut HashMap::new(), at)
    }

    /// Runs `body` with every value as `fresh` gives it. While some param is invalid, there is no refresh.
    pub fn freshly<T>(&self, body: impl FnOnce() -> T) -> T {
        let outer = self.is_fresh.replace(true);
        let result = body();
        self.is_fresh.set(outer);
        result
    }

    pub fn rows(&self, b: &mut Builder, name: &str, doc: &str, values: &[Value]) -> Rows {
        let per_stage = values.iter().any(Value::is_per_stage);
        if values.iter().any(Value::is_runtime) {
            let rows = Rows::field(b, name, doc, values.len(), per_stage, self.horizon);
            let jobs = values.iter().enumerate().map(|(row, value)| (value.clone(), Target::Row(rows.clone(), row)));
            self.jobs.borrow_mut().extend(jobs);
            return rows;
        }
        let count = if per_stage { self.horizon } else { 1 };
        let numbers = values.iter().flat_map(|value| (0..count).map(|row| value.at(row))).collect();
        Rows { array: self.table(b, name, doc, Rows::dims(values.len(), per_stage, self.horizon), numbers), per_stage }
    }

    /// Each value in all rows, one value after the other. Outside its rows, and beyond that size, it is `outside`.
    pub fn flat(&self, b: &mut Builder, name: &str, doc: &str, lines: &[(Value, Range<usize>)], outside: f64) -> Array {
        let dims = Dims::Vector(Len::padded(lines.len() * self.horizon));
        if lines.iter().any(|(value, _)| value.is_runtime()) {
            let array = b.in_overlay(None, |b| b.field(name, doc, dims));
            self.jobs.borrow_mut().extend(lines.iter().enumerate().map(|(line, (value, rows))| {
                let offset = line * self.horizon;
                (value.clone(), Target::Flat { array: array.clone(), offset, rows: rows.clone(), outside })
            }));
            return array;
        }
        let numbers = lines.iter().flat_map(|(value, rows)| {
            (0..self.horizon)
                .map(|row| if rows.contains(&row) && value.at(row).is_finite() { value.at(row) } else { outside })
        });
        self.table(b, name, doc, dims, numbers.collect())
    }

    /// The largest over the rows.
    pub fn largest(&self, b: &mut Builder, name: &str, doc: &str, value: &Value) -> Expr {
        if !value.is_runtime() {
            return value.largest().into();
        }
        let field = b.scalar(name, doc, crate::ir::Type::Real);
        self.jobs.borrow_mut().push((value.clone(), Target::Largest(field.clone())));
        field
    }

    /// Builds the refresh. No derived value may be asked for after it.
    pub fn refresh(&self, b: &mut Builder) -> FunctionId {
        let jobs = self.jobs.take();
        b.function("derive", "Computes what follows from the parameters.", |b| self.run_all(b, &jobs))
    }

    pub(super) fn run_all(&self, b: &mut Builder, jobs: &[(Value, Target)]) {
        let is_staged = |(value, target): &(Value, Target)| match target {
            Target::Row(rows, _) => rows.per_stage,
            Target::Flat { .. } => true,
            Target::Largest(_) => value.is_per_stage(),
        };
        for (_, target) in jobs {
            if let Target::Largest(field) = target {
                b.set(field, f64::MIN);
            }
        }
        let (staged, once): (Vec<_>, Vec<_>) = jobs.iter().partition(|job| is_staged(job));
        let mut known = HashMap::new();
        self.run(b, &once, &mut known, &At::row(0, self.horizon));
        let mut carried = Vec::new();
        walk(staged.iter().map(|job| &job.0), |runtime| {
            if let Formula::Later(value) = &runtime.formula {
                let carry = b.var("later", 0.0);
                known.insert(Rc::as_ptr(runtime), carry.clone());
                carried.push((carry, value.clone()));
            }
        });
        b.for_down("t", self.horizon - 1, self.horizon, |b, t| {
            let (mut known, at) = (known.clone(), At::row(t, self.horizon));
            self.run(b, &staged, &mut known, &at);
            let values: Vec<_> = carried.iter().map(|(_, value)| self.compute(b, value, &mut known, &at)).collect();
            carried.iter().zip(values).for_each(|((carry, _), value)| b.set(carry, value));
        });
    }

    fn run(&self, b: &mut Builder, jobs: &[&(Value, Target)], known: &mut HashMap<*const Runtime, Expr>, at: &At) {
        for (value, target) in jobs {
            let value = self.compute(b, value, known, at);
            match target {
                Target::Row(rows, row) => b.set(&rows.get(*row, at), value),
                Target::Largest(field) => b.raise(field, value),
                Target::Flat { array, offset, rows, outside } => {
                    let is_within = if rows.is_empty() { false.into() } else { at.within(rows) };
                    let most = Expr::constant("no_limit", "What a table holds in place of infinity.", outside.abs());
                    let value = if *outside == 0.0 { value } else { value.clamp(-&most, &most) };
                    b.set(&array.at(&at.t + *offset), select(is_within, value, outside.signum() * most));
                }
            }
        }
    }

    pub(super) fn compute(
        &self,
        b: &mut Builder,
        value: &Value,
        known: &mut HashMap<*const Runtime, Expr>,
        at: &At,
    ) -> Expr {
        let Value::Runtime(runtime) = value else { return self.value(b, value, at) };
        if let Some(expr) = known.get(&Rc::as_ptr(runtime)) {
            return expr.clone();
        }
        let expr = match &runtime.formula {
            Formula::Param { .. } => return self.value(b, value, at),
            Formula::Held(value) => return self.compute(b, value, known, at),
            Formula::Later(_) => unreachable!("a later value is carried from row to row"),
            Formula::Binary(operation, left, right) => {
                let [left, right] = [left, right].map(|operand| self.compute(b, operand, known, at));
                match operation {
                    Operation::Add => left + right,
                    Operation::Multiply => left * right,
                    Operation::Divide => left / right,
                    Operation::Max => left.max(right),
                }
            }
        };
        // A formula that is used once needs no name, as long as its expression stays short.
        let mut parts = 0;
        expr.visit(&mut |_| parts += 1);
        let is_named = Rc::strong_count(runtime) > 1 || parts > LONGEST_UNNAMED;
        let name = self.labels.borrow().get(&address(value)).map_or("partial".into(), |label| local_name("", &label.0));
        let expr = if is_named { b.bind(&name, expr) } else { expr };
        known.insert(Rc::as_ptr(runtime), expr.clone());
        expr
    }
}
