//! How PIPG meets each constraint: by projecting the variables, or through rows with multipliers.

use super::{Block, Form, Model, Value};
use std::ops::Range;

pub(crate) struct Splitting {
    /// Blocks on variables of z_t that no other of them uses.
    pub projected: Vec<usize>,
    /// The other blocks, each with its place in `forms`.
    pub multiplied: Vec<(usize, Range<usize>)>,
    /// The rows of G: the dynamics, then the forms of the multiplied blocks.
    pub forms: Vec<Form>,
    /// For each of them, one in the rows where it holds.
    pub holds: Vec<Value>,
}

impl Splitting {
    pub fn new(model: &Model) -> Self {
        let forms = model.defects();
        let mut splitting = Self { projected: vec![], multiplied: vec![], holds: vec![Value::ONE; forms.len()], forms };
        let mut owners: Vec<Vec<&Range<usize>>> = vec![Vec::new(); model.width()];
        for (index, block) in model.blocks.iter().enumerate() {
            let overlaps = |rows: &&Range<usize>| rows.start < block.rows.end && block.rows.start < rows.end;
            let is_free = |variables: &Vec<usize>| variables.iter().all(|var| !owners[*var].iter().any(overlaps));
            if let Some(variables) = projectable(block).filter(is_free) {
                variables.iter().for_each(|var| owners[*var].push(&block.rows));
                splitting.projected.push(index);
            } else {
                let first = splitting.forms.len();
                splitting.forms.extend_from_slice(&block.forms);
                splitting.holds.resize(splitting.forms.len(), Value::indicator(&block.rows, model.horizon));
                splitting.multiplied.push((index, first..splitting.forms.len()));
            }
        }
        splitting
    }

    /// The forms from this one on are soft.
    pub fn first_soft(&self, model: &Model) -> usize {
        let soft = self.multiplied.iter().find(|(block, _)| model.blocks[*block].soft.is_some());
        soft.map_or(self.forms.len(), |(_, forms)| forms.start)
    }

    /// The sets of variables that must share one step, for their projection to stay simple.
    pub fn groups(&self, model: &Model) -> Vec<Vec<usize>> {
        let round = self.projected.iter().map(|index| &model.blocks[*index]).filter(|block| block.interval().is_none());
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for mut group in round.filter_map(projectable) {
            let (joined, apart): (Vec<_>, _) =
                groups.into_iter().partition(|other| other.iter().any(|var| group.contains(var)));
            group.extend(joined.concat());
            group.sort_unstable();
            group.dedup();
            groups = apart;
            groups.push(group);
        }
        groups
    }
}

/// The block's variables, if it is hard, and a halfspace or a set on distinct variables of z_t.
fn projectable(block: &Block) -> Option<Vec<usize>> {
    let variables: Vec<usize> = match block.interval() {
        Some(_) => block.forms[0].vars().map(|var| (!var.earlier).then_some(var.index)).collect::<Option<_>>()?,
        None => block.forms.iter().map(Form::plain).collect::<Option<_>>()?,
    };
    let is_distinct = variables.iter().enumerate().all(|(k, var)| !variables[..k].contains(var));
    (block.soft.is_none() && is_distinct && !variables.is_empty()).then_some(variables)
}
