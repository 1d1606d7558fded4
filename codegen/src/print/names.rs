//! Turns the names that a program wishes for into identifiers that cannot clash.
//!
//! A reserved word gets an underscore. Variables share a name unless both are needed at once, and only then is one
//! numbered. Tables and constants are in upper case.

use super::Surface;
use crate::ir::{
    Argument, Array, Constant, Enumeration, Expr, Function, Node, Program, Statement, Type, Variable, snake_case,
};
use std::collections::{HashMap, HashSet};

/// The first three lists are indexed by id.
pub(super) struct Names {
    variables: Vec<String>,
    arrays: Vec<String>,
    functions: Vec<String>,
    constants: Vec<(Constant, Type, String)>,
    /// Of the enums, as C has them.
    members: HashMap<&'static str, Vec<String>>,
    taken: HashSet<String>,
}

impl Names {
    pub fn new(program: &Program, solver: Surface) -> Self {
        let mut names = Self {
            variables: vec![String::new(); program.variable_count],
            arrays: vec![String::new(); program.array_count],
            functions: vec![String::new(); program.functions.len()],
            constants: Vec::new(),
            members: HashMap::new(),
            taken: HashSet::new(),
        };
        let exported = program.functions.iter().filter(|function| function.exported);
        let exported = exported.map(|function| function.name.clone()).collect();
        let (mut fields, mut file) = (Scope::new(solver, None), Scope::new(solver, None));
        file.taken = exported;
        for Enumeration { name, members, .. } in program.enumerations() {
            let fresh = |(member, _): &(&str, _)| file.fresh(&snake_case(&format!("{name}{member}")).to_uppercase());
            names.members.insert(name, members.iter().map(fresh).collect());
        }
        for (constant, ty) in constants_in_use(program) {
            let name = file.fresh(&constant.name.to_uppercase());
            names.constants.push((constant, ty, name));
        }
        program.fields().for_each(|field| names.arrays[field.id] = fields.fresh(&field.name));
        program.tables().for_each(|(table, _)| names.arrays[table.id] = file.fresh(&table.name.to_uppercase()));
        for function in program.live_functions() {
            names.functions[function.id] =
                if function.exported { function.name.clone() } else { file.fresh(&function.name) };
        }
        program.live_functions().for_each(|function| names.name_locals(function, Scope::new(solver, Some(&file))));
        names.taken = file.taken.into_iter().chain(names.variables.iter().chain(&names.arrays).cloned()).collect();
        names
    }

    /// For a function that only the printer adds.
    pub fn unused(&self, wish: String) -> String {
        if self.taken.contains(&wish) { self.unused(wish + "x") } else { wish }
    }

    pub fn members(&self, enumeration: &Enumeration) -> &[String] {
        &self.members[enumeration.name]
    }

    fn name_locals(&mut self, function: &Function, mut scope: Scope) {
        for parameter in &function.parameters {
            match parameter {
                Argument::Value(value) => self.variables[id_of(value)] = scope.fresh(&variable_of(value).name),
                Argument::Array(array) => self.arrays[array.id] = scope.fresh(&array.name),
            }
        }
        function.locals.iter().for_each(|local| self.arrays[local.id] = scope.fresh(&local.name));
        // For each wish, the names given so far. C declares each once, so it keeps its type.
        let mut given: HashMap<&str, Vec<(String, Life)>> = HashMap::new();
        for life in lives(function) {
            let variable = variable_of(life.variable);
            let earlier = given.entry(&variable.name).or_default();
            let is_free = |other: &Life| other.last < life.first && other.variable.ty() == life.variable.ty();
            let name = match earlier.iter().position(|(_, other)| is_free(other)) {
                Some(free) => {
                    earlier[free].1 = life;
                    &earlier[free].0
                }
                None => {
                    earlier.push((scope.fresh(&variable.name), life));
                    &earlier[earlier.len() - 1].0
                }
            };
            self.variables[variable.id].clone_from(name);
        }
    }

    pub fn variable(&self, variable: &Expr) -> &str {
        &self.variables[id_of(variable)]
    }

    pub fn array(&self, array: &Array) -> &str {
        &self.arrays[array.id]
    }

    pub fn function(&self, function: &Function) -> &str {
        &self.functions[function.id]
    }

    pub fn constant(&self, constant: &Constant, ty: Type) -> &str {
        let found = self.constants.iter().find(|other| is_same((&other.0, other.1), (constant, ty)));
        &found.expect("every constant in use has a name").2
    }

    /// Those in use, integers first.
    pub fn constants(&self) -> &[(Constant, Type, String)] {
        &self.constants
    }
}

fn variable_of(expr: &Expr) -> &Variable {
    let Node::Variable(variable) = expr.node() else { unreachable!("only variables are declared") };
    variable
}

pub(super) fn id_of(variable: &Expr) -> usize {
    variable_of(variable).id
}

fn is_same((a, a_type): (&Constant, Type), (b, b_type): (&Constant, Type)) -> bool {
    (&a.name, a.value, a_type) == (&b.name, b.value, b_type)
}

fn constants_in_use(program: &Program) -> Vec<(Constant, Type)> {
    let mut found: Vec<(Constant, Type)> = Vec::new();
    for function in program.live_functions() {
        Statement::walk(&function.body, &mut |statement| {
            statement.reads(&mut |expr| {
                if let (Node::Constant(constant), Type::Int | Type::Real) = (expr.node(), expr.ty())
                    && !found.iter().any(|other| is_same((&other.0, other.1), (constant, expr.ty())))
                {
                    found.push((constant.clone(), expr.ty()));
                }
            });
        });
    }
    // Those without a comment come first, where none can be taken for theirs.
    found.sort_by_key(|(constant, ty)| match constant.doc {
        "" => (*ty, false, constant.value as i64),
        _ => (*ty, true, 0),
    });
    found
}

struct Scope<'a> {
    solver: Surface<'a>,
    outer: Option<&'a Scope<'a>>,
    taken: HashSet<String>,
    /// The last number that each wish was given.
    numbers: HashMap<String, usize>,
}

impl<'a> Scope<'a> {
    fn new(solver: Surface<'a>, outer: Option<&'a Scope<'a>>) -> Self {
        Self { solver, outer, taken: HashSet::new(), numbers: HashMap::new() }
    }

    fn is_barred(&self, name: &str) -> bool {
        self.solver.reserves(name) || self.outer.is_some_and(|outer| outer.taken.contains(name))
    }

    fn fresh(&mut self, wish: &str) -> String {
        loop {
            let number = self.numbers.entry(wish.to_owned()).or_default();
            *number += 1;
            let name = if *number == 1 { wish.to_owned() } else { format!("{wish}_{number}") };
            // No name of the user's ends in an underscore, and so none of the API.
            let name = if self.is_barred(&name) { name + "_" } else { name };
            let is_outer = self.outer.is_some_and(|outer| outer.taken.contains(&name));
            if !is_outer && self.taken.insert(name.clone()) {
                return name;
            }
        }
    }
}

/// From the statement that declares a variable to the last that may need it, counted in the order of the text.
#[derive(Clone, Copy)]
struct Life<'a> {
    variable: &'a Expr,
    first: usize,
    last: usize,
}

fn lives(function: &Function) -> Vec<Life<'_>> {
    let (mut lives, mut places) = (Vec::<Life>::new(), HashMap::<usize, usize>::new());
    // The first and last statement of each loop around this one, outermost first.
    let (mut loops, mut now) = (Vec::<(usize, usize)>::new(), 0);
    Statement::walk(&function.body, &mut |statement| {
        now += 1;
        loops.retain(|(_, last)| *last >= now);
        let mut last = now;
        if let Statement::For(_, body) = statement {
            Statement::walk(body, &mut |_| last += 1);
            loops.push((now, last));
        }
        statement.mentions(&mut |expr| {
            if let Node::Variable(variable) = expr.node()
                && let Some(place) = places.get(&variable.id)
            {
                // The next pass of a loop needs it again.
                let life = &mut lives[*place];
                let around = loops.iter().find(|(first, _)| *first > life.first);
                life.last = life.last.max(around.map_or(now, |(_, last)| *last));
            }
        });
        if let Some(variable) = statement.declared() {
            places.insert(id_of(variable), lives.len());
            lives.push(Life { variable, first: now, last });
        }
    });
    lives
}
