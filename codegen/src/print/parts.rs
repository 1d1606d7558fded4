//! Divides a long function into parts that a reader can take in.
//!
//! Each part is a run of statements, printed as a function that is always inlined, so the machine code stays the same.
//! Loop counters, parameters and arrays are passed to it. Other values that cross its border live in one record, `v`.

use super::names::{Names, id_of};
use super::text::Lines;
use crate::ir::{Argument, Array, Callee, Expr, Function, Node, Program, Statement, Storage, Type};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

const MOST_LINES: usize = 200;
/// The lengths to try for a part, by an estimate that leaves out its declarations.
const PART_LINES: [usize; 4] = [130, 100, 70, 40];
/// A shorter run is easier to read where it stands.
const LEAST_PART_LINES: usize = 10;

pub(super) struct Part<'a> {
    pub name: String,
    pub doc: String,
    pub body: &'a [Statement],
    pub parameters: Vec<Argument>,
    pub uses_fields: bool,
    pub uses_record: bool,
    pub calls_external: bool,
}

#[derive(Default)]
pub(super) struct Parts<'a> {
    pub all: Vec<Part<'a>>,
    /// The names in the record, by type.
    pub record: BTreeMap<Type, Vec<&'a str>>,
    recorded: HashSet<usize>,
    starts: HashMap<*const Statement, usize>,
}

/// What a block is printed as.
pub(super) enum Piece<'a> {
    Statement(&'a Statement),
    Call(&'a Part<'a>),
}

/// Prints a function whole, or else in the longest parts that fit. `print` gives the record, and then each function.
pub(super) fn fit<'a>(
    (program, names, function): (&'a Program, &'a Names, &'a Function),
    lines_of: impl Fn(&'a Statement) -> usize,
    print: impl Fn(&Parts<'a>) -> (Lines, Vec<Lines>),
) -> String {
    let (mut printed, mut lengths) = (print(&Parts::default()), HashMap::new());
    for most in PART_LINES {
        if printed.1.iter().all(|function| function.count() <= MOST_LINES) {
            break;
        }
        if lengths.is_empty() {
            function.body.iter().for_each(|statement| _ = measure(statement, &lines_of, &mut lengths));
        }
        let mut runs = Vec::new();
        Divider { lengths: &lengths, most }.divide(&function.body, &mut runs);
        printed = print(&Parts::new(program, names, function, runs));
    }
    [printed.0].into_iter().chain(printed.1).map(|lines| lines.text).collect()
}

type Lengths = HashMap<*const Statement, usize>;

fn measure<'a>(statement: &'a Statement, lines_of: &impl Fn(&'a Statement) -> usize, lengths: &mut Lengths) -> usize {
    let length = match &statement.blocks()[..] {
        [] => lines_of(statement),
        blocks => 4 + blocks.iter().copied().flatten().map(|inner| measure(inner, lines_of, lengths)).sum::<usize>(),
    };
    lengths.insert(statement, length);
    length
}

/// Whether control can leave it other than at its end.
fn jumps(statement: &Statement, is_in_loop: bool) -> bool {
    let is_in_loop = is_in_loop || matches!(statement, Statement::For(..));
    match statement {
        Statement::Return(_) => true,
        Statement::Break => !is_in_loop,
        _ => statement.blocks().into_iter().flatten().any(|inner| jumps(inner, is_in_loop)),
    }
}

struct Divider<'a> {
    lengths: &'a Lengths,
    most: usize,
}

impl Divider<'_> {
    fn length(&self, run: &[Statement]) -> usize {
        run.iter().map(|statement| self.lengths[&std::ptr::from_ref(statement)]).sum()
    }

    fn divide<'a>(&self, mut block: &'a [Statement], runs: &mut Vec<&'a [Statement]>) {
        let stays = |statement| self.length(std::slice::from_ref(statement)) > self.most || jumps(statement, false);
        while let Some(first) = block.first() {
            let movable = block.iter().position(stays).unwrap_or(block.len());
            if movable == 0 {
                first.blocks().into_iter().for_each(|inner| self.divide(inner, runs));
            }
            let mut rest = &block[..movable];
            while let Some(run) = rest.split_off(..self.cut(rest)).filter(|run| !run.is_empty()) {
                runs.extend((self.length(run) >= LEAST_PART_LINES).then_some(run));
            }
            block = &block[movable.max(1)..];
        }
    }

    /// How many statements the next part takes: up to a heading, or else an even share that ends on a finished result.
    fn cut(&self, run: &[Statement]) -> usize {
        let (mut ends, mut total) = (Vec::new(), 0);
        let is_heading = |index: usize| matches!(run.get(index), Some(Statement::Heading(_)));
        for index in 0..run.len() {
            total += self.length(&run[index..=index]);
            ends.push(total);
            if is_heading(index + 1) && total >= self.most / 4 {
                break;
            }
        }
        if total <= self.most {
            return ends.len();
        }
        let share = total.div_ceil(total.div_ceil(self.most));
        let most = ends.partition_point(|end| *end <= share).max(1);
        let is_finished = |count: &usize| !matches!(run[count - 1], Statement::Let(..) | Statement::Heading(_));
        (most * 2 / 3 + 1..=most).rev().find(is_finished).unwrap_or(most)
    }
}

impl<'a> Parts<'a> {
    fn new(program: &Program, names: &'a Names, function: &'a Function, runs: Vec<&'a [Statement]>) -> Self {
        let mut parts = Self::default();
        let mut homes: HashMap<*const Statement, usize> = HashMap::new();
        for (index, run) in runs.iter().enumerate() {
            parts.starts.insert(run.as_ptr(), index);
            Statement::walk(run, &mut |statement| _ = homes.insert(statement, index));
        }
        // Where each variable is declared, and whether it is a loop's counter.
        let mut declared: HashMap<usize, (Option<usize>, bool)> = HashMap::new();
        let mut passed = vec![BTreeMap::new(); runs.len()];
        Statement::walk(&function.body, &mut |statement| {
            let home = homes.get(&std::ptr::from_ref(statement)).copied();
            let is_counter = matches!(statement, Statement::For(..));
            declared.extend(statement.declared().map(|variable| (id_of(variable), (home, is_counter))));
            statement.mentions(&mut |expr| match (expr.node(), home) {
                (Node::Variable(variable), _) => match (declared.get(&variable.id).unwrap_or(&(None, true)), home) {
                    ((origin, _), _) if *origin == home => {}
                    ((_, true), Some(part)) => _ = passed[part].insert((0, variable.id), Argument::Value(expr.clone())),
                    _ => parts.record(names, expr),
                },
                (Node::Element(array, _), Some(part)) if is_own(array) => {
                    passed[part].insert((1, array.id), Argument::Array(array.clone()));
                }
                _ => {}
            });
        });
        let (count, whole, mut subject) = (runs.len(), names.function(function), None);
        for (index, (body, passed)) in runs.into_iter().zip(passed).enumerate() {
            let headings: Vec<_> = body.iter().filter_map(heading).collect();
            let goes_on = subject.filter(|(_, end)| *end == body.as_ptr() && heading(&body[0]).is_none());
            let subjects: Vec<_> = goes_on.map(|(subject, _)| subject).into_iter().chain(headings).collect();
            subject = subjects.last().map(|subject| (*subject, body.as_ptr_range().end));
            let topic = subjects.first().copied().or_else(|| last_result(body)).unwrap_or_default();
            let words = [whole, &format!("part{}", index + 1), topic].join("_").to_lowercase();
            let mut part = Part {
                name: names.unused(words.split('_').filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_")),
                doc: format!("Part {} of {count} of `{whole}`.", index + 1),
                body,
                parameters: passed.into_values().collect(),
                uses_fields: false,
                uses_record: false,
                calls_external: false,
            };
            parts.find_effects(program, &mut part);
            parts.all.push(part);
        }
        parts.record.values_mut().for_each(|names| {
            let mut seen = BTreeSet::new();
            names.retain(|name| seen.insert(*name));
        });
        parts
    }

    fn record(&mut self, names: &'a Names, variable: &Expr) {
        if self.recorded.insert(id_of(variable)) {
            self.record.entry(variable.ty()).or_default().push(names.variable(variable));
        }
    }

    fn find_effects(&self, program: &Program, part: &mut Part) {
        Statement::walk(part.body, &mut |statement| {
            part.uses_record |= statement.declared().is_some_and(|variable| self.is_recorded(variable));
            statement.mentions(&mut |expr| match expr.node() {
                Node::Variable(_) => part.uses_record |= self.is_recorded(expr),
                Node::Element(array, _) => part.uses_fields |= matches!(array.storage, Storage::Field),
                _ => {}
            });
            match statement {
                Statement::Call { callee: Callee::External(_), .. } => part.calls_external = true,
                Statement::Call { callee: Callee::Function(id), .. } => {
                    part.uses_fields = true;
                    part.calls_external |= program.functions[id.0].effects.calls_external;
                }
                _ => {}
            }
        });
    }

    pub fn is_recorded(&self, variable: &Expr) -> bool {
        self.recorded.contains(&id_of(variable))
    }

    /// A block of the function itself, with a call in place of each part. Parts hold no parts.
    pub fn pieces<'b>(&'b self, mut block: &'b [Statement], is_in_part: bool) -> Vec<Piece<'b>> {
        let mut pieces = Vec::new();
        while let Some(first) = block.first() {
            let part = self.starts.get(&block.as_ptr()).filter(|_| !is_in_part).map(|index| &self.all[*index]);
            pieces.push(part.map_or(Piece::Statement(first), Piece::Call));
            block = &block[part.map_or(1, |part| part.body.len())..];
        }
        pieces
    }
}

fn is_own(array: &Array) -> bool {
    matches!(array.storage, Storage::Local | Storage::Input | Storage::Output)
}

fn heading(statement: &Statement) -> Option<&str> {
    if let Statement::Heading(subject) = statement { Some(subject) } else { None }
}

/// The name of the last thing that it writes.
fn last_result(run: &[Statement]) -> Option<&str> {
    let mut last = None;
    Statement::walk(run, &mut |statement| {
        if let Statement::Let(place, _) | Statement::Set(place, _) = statement {
            last = match place.node() {
                Node::Variable(variable) => Some(&*variable.name),
                Node::Element(array, _) => Some(&*array.name),
                _ => last,
            };
        }
    });
    last
}
