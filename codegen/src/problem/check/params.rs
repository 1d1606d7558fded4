//! Finds the run-time parameters of a spec. One name may feed several places, of which one needs the default.

use super::constant::{Constant, Constants, Wanted};
use super::{layout, names};
use crate::Error;
use crate::problem::{Origin, Param, Shape};
use crate::spec::{Node, Table, Value, keys};

pub(super) struct Declaration<'a> {
    pub name: String,
    pub per_stage: bool,
    /// One, or one for each row; all of one shape.
    pub default: Vec<Constant<'a>>,
    /// The first `{ param, default }` with this name.
    pub node: &'a Node,
    /// The names of the default's rows and columns, once its first use has settled how its file is read.
    pub axes: Option<[Vec<String>; 2]>,
}

impl Declaration<'_> {
    pub fn shape(&self) -> Shape {
        self.default[0].shape
    }

    pub fn to_param(&self) -> Param {
        let default = self.default.iter().map(|row| row.data.iter().map(|value| value + 0.0).collect()).collect();
        let elements = self.axes.as_ref().map(|axes| Wanted { axes, ..Wanted::ANYTHING }.elements().to_vec());
        let elements = elements.filter(|names| names.len() == self.shape().len()).unwrap_or_default();
        Param {
            centre: Vec::new(),
            name: self.name.clone(),
            shape: self.shape(),
            per_stage: self.per_stage,
            default,
            elements,
            origin: Origin::Declared,
        }
    }
}

/// In the order written.
pub(super) fn declare<'a>(root: &'a Node, constants: &mut Constants<'a>) -> Result<Vec<Declaration<'a>>, Error> {
    let mut uses = Vec::new();
    find_uses(root, &mut uses)?;
    uses.sort_by_key(|table| table.get("default").is_none());
    let mut declarations: Vec<Declaration> = Vec::new();
    for table in uses {
        let name_node = table.require("param", "a name")?;
        let name = names::param(name_node)?;
        match declarations.iter().find(|known| known.name == name) {
            Some(first) => check_agreement(first, &table, constants)?,
            None => {
                names::check_distinct(name_node, &name, "a param", declarations.iter().map(|known| &known.name))?;
                declarations.push(declaration(name, &table, constants)?);
            }
        }
    }
    for staged in declarations.iter().filter(|declaration| declaration.per_stage) {
        let twin = format!("{}_at", staged.name);
        if let Some(other) = declarations.iter().find(|other| other.name == twin) {
            let message =
                format!("`{}` cannot name a param: `set_{twin}` sets one row of `{}`", other.name, staged.name);
            return Err(other.node.error(message, "choose another name"));
        }
    }
    Ok(declarations)
}

fn find_uses<'a>(root: &'a Node, uses: &mut Vec<Table<'a>>) -> Result<(), Error> {
    let children: Vec<_> = match &root.value {
        Value::Table(fields) => fields.iter().map(|field| &field.node).collect(),
        Value::List(items) => items.iter().collect(),
        _ => Vec::new(),
    };
    for node in children {
        match node.child("param") {
            Some(_) => uses.push(node.table("a param", keys::PARAM)?),
            None => find_uses(node, uses)?,
        }
    }
    Ok(())
}

fn declaration<'a>(name: String, table: &Table<'a>, constants: &mut Constants<'a>) -> Result<Declaration<'a>, Error> {
    let node = table.require("default", "default = .., which gives the shape, the first value and the typical size")?;
    let default = constants.preview(node, "default")?;
    let per_stage = table.flag("per_stage")?.unwrap_or(false);
    if default.len() > 1 && !per_stage {
        let message = format!("param `{name}` has a default for each stage, but one value for all stages");
        return Err(node.error(message, "add per_stage = true"));
    }
    if let Some(odd) = default.iter().find(|row| row.shape != default[0].shape) {
        let (this, first) = (layout::describe(odd.shape), layout::describe(default[0].shape));
        let message = format!("this stage of param `{name}` is {this}, but the first is {first}");
        return Err(odd.node.error(message, "give every stage the same shape"));
    }
    Ok(Declaration { name, per_stage, default, node: table.node, axes: None })
}

fn check_agreement<'a>(first: &Declaration, table: &Table<'a>, constants: &mut Constants<'a>) -> Result<(), Error> {
    let conflict = |key: &str| {
        let name = &first.name;
        table.get(key).unwrap_or(table.node).error(
            format!("param `{name}` has another `{key}` where it is first given a default"),
            format!("write just {{ param = \"{name}\" }} to share it, or give this one its own name"),
        )
    };
    let mut per_stage = table.flag("per_stage")?;
    if let Some(node) = table.get("default") {
        let default = constants.preview(node, "default")?;
        // A NaN is reported where the value is used.
        let same_number = |(a, b): (&f64, &f64)| a == b || (a.is_nan() && b.is_nan());
        let same = |(a, b): (&Constant, &Constant)| a.shape == b.shape && a.data.iter().zip(&b.data).all(same_number);
        if default.len() != first.default.len() || !default.iter().zip(&first.default).all(same) {
            return Err(conflict("default"));
        }
        per_stage.get_or_insert(false);
    }
    if per_stage.is_some_and(|per_stage| per_stage != first.per_stage) { Err(conflict("per_stage")) } else { Ok(()) }
}

/// Which elements of the param may change at this use. A bare `{ param = "name" }` takes the declared pattern.
pub(super) fn pattern<'a>(
    node: &'a Node,
    declaration: &Declaration<'a>,
    constants: &mut Constants<'a>,
) -> Result<Vec<bool>, Error> {
    let inherited = if node.child("default").is_none() { declaration.node.child("pattern") } else { None };
    let shape = declaration.shape();
    let Some(node) = node.child("pattern").or(inherited) else { return Ok(vec![true; shape.len()]) };
    let is_flat = |shape| !matches!(shape, Shape::Matrix(2.., 2..));
    let fits = |other: Shape| other == shape || (is_flat(shape) && is_flat(other) && shape.len() == other.len());
    let axes = declaration.axes.as_ref().unwrap_or(Wanted::ANYTHING.axes);
    let pattern = constants.single(node, "pattern", Wanted { fit: &|other| fits(other).into(), axes })?;
    if !fits(pattern.shape) {
        let message =
            format!("`pattern` is {}, but the default is {}", layout::describe(pattern.shape), layout::describe(shape));
        return Err(node.error(message, "give both the same shape"));
    }
    match pattern.data.iter().position(|&mark| mark != 0.0 && mark != 1.0) {
        Some(index) => {
            let mend = "mark with 1 what may change at run time, and with 0 what keeps its default";
            Err(pattern.node_of(index).error("`pattern` may hold only 0 and 1", mend))
        }
        None => Ok(pattern.data.iter().map(|&mark| mark == 1.0).collect()),
    }
}
