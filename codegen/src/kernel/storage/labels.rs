//! Names, from the spec, for the plan's values that end up in a table or a field.

use crate::plan::{Block, Form, Geometry, Plan, Value};

/// Each with its name. They are many, and only few of them are ever stored.
pub(super) fn of(plan: &Plan) -> Vec<(String, Value)> {
    let (model, mut labels) = (&plan.model, Vec::new());
    let mut add = |name: &dyn Fn() -> String, value: &Value| {
        labels.extend(value.constant().is_none().then(|| (name(), value.clone())));
    };
    let blocks = model.blocks.iter().flat_map(|block| &block.forms);
    let defects = model.dynamics.iter().chain(model.terms.iter().flat_map(|term| &term.forms));
    for Form { label, terms } in defects.chain(blocks) {
        terms.iter().for_each(|(var, value)| add(&|| format!("{label}_by_{}", model.names[var.index]), value));
    }
    model
        .offset
        .iter()
        .zip(&model.names[model.nu..])
        .for_each(|(value, name)| add(&|| format!("offset_{name}"), value));
    model.prices.iter().zip(&model.names).for_each(|(value, name)| add(&|| format!("price_{name}"), value));
    for term in &model.terms {
        for (left, row) in term.forms.iter().zip(&term.weight) {
            let name = |right: &Form| format!("{}_{}_{}", term.name, left.label, right.label);
            term.forms.iter().zip(row).for_each(|(right, value)| add(&|| name(right), value));
        }
    }
    for (block, variance) in model.blocks.iter().zip(&plan.scaling.variance) {
        add(&|| format!("{}_give", block.name), variance);
        parts(block).into_iter().for_each(|(part, value)| add(&|| format!("{}_{part}", block.name), value));
    }
    labels
}

fn parts<'a>(block: &'a Block) -> Vec<(String, &'a Value)> {
    let one = |name: &str, value| vec![(name.to_owned(), value)];
    let each = |name: &str, values: &'a [Value]| {
        values.iter().enumerate().map(|(i, value)| (format!("{name}{i}"), value)).collect()
    };
    let of_set: Vec<Vec<_>> = match &block.geometry {
        Geometry::Interval { lower, upper } => vec![one("lower", lower), one("upper", upper)],
        Geometry::Ball { center, radius } => vec![each("center", center), one("radius", radius)],
        Geometry::Cone { apex, slope } => vec![each("apex", apex), one("slope", slope)],
        Geometry::Cube { radius } => vec![one("level", radius)],
        Geometry::Sublevel { center, level, .. } => vec![each("center", center), one("level", level)],
        Geometry::Epigraph { .. } | Geometry::Pyramid => vec![],
    };
    let prices = block.soft.iter().flat_map(|soft| [one("linear", &soft.linear), one("quadratic", &soft.quadratic)]);
    of_set.into_iter().chain(prices).flatten().collect()
}
