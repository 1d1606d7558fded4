//! Removes what nothing reads, so that kernels can be written without asking what folded away.

use super::{Callee, Expr, Node, Program, Statement, Storage};

struct Reads {
    variables: Vec<bool>,
    arrays: Vec<bool>,
}

impl Reads {
    fn of(program: &Program) -> Self {
        let mut reads =
            Self { variables: vec![false; program.variable_count], arrays: vec![false; program.array_count] };

        for function in program.live_functions() {
            Statement::walk(&function.body, &mut |statement| {
                // A variable or a scalar field that only feeds itself is still dead.
                let feeds_itself =
                    |expr: &Expr| matches!(statement, Statement::Set(place, _) if place.is_scalar_place(expr));
                statement.reads(&mut |expr| match expr.node() {
                    _ if feeds_itself(expr) => {}
                    Node::Variable(variable) => reads.variables[variable.id] = true,
                    Node::Element(array, _) => reads.arrays[array.id] = true,
                    _ => {}
                });
            });
        }
        reads
    }

    fn needs(&self, place: &Expr) -> bool {
        match place.node() {
            Node::Variable(variable) => self.variables[variable.id],
            Node::Element(array, _) => self.arrays[array.id] || matches!(array.storage, Storage::Output),
            _ => unreachable!("only variables and elements are written"),
        }
    }

    /// Returns whether anything was removed.
    fn sweep(&self, block: &mut Vec<Statement>, empty: &[bool]) -> bool {
        let (before, mut inner) = (block.len(), false);
        block.retain_mut(|statement| match statement {
            Statement::Let(place, _) | Statement::Set(place, _) => self.needs(place),
            Statement::If(_, yes, no) => {
                inner |= self.sweep(yes, empty) | self.sweep(no, empty);
                !(yes.is_empty() && no.is_empty())
            }
            Statement::For(_, body) => {
                inner |= self.sweep(body, empty);
                !body.is_empty()
            }
            Statement::Call { callee, result, .. } => {
                result.take_if(|result| !self.needs(result));
                !matches!(callee, Callee::Function(id) if empty[id.0])
            }
            Statement::Heading(_) | Statement::Break | Statement::Return(_) => true,
        });
        drop_idle_headings(block);
        inner || block.len() < before
    }
}

fn drop_idle_headings(block: &mut Vec<Statement>) {
    let mut has_sequel = false;
    block.reverse();
    block.retain(|statement| {
        let is_heading = matches!(statement, Statement::Heading(_));
        std::mem::replace(&mut has_sequel, !is_heading) || !is_heading
    });
    block.reverse();
}

fn is_field(expr: &Expr) -> bool {
    matches!(expr.node(), Node::Element(array, _) if matches!(array.storage, Storage::Field))
}

fn count_callers(program: &mut Program) {
    let mut callers = vec![0; program.functions.len()];
    for (index, function) in program.functions.iter_mut().enumerate().rev() {
        function.effects.callers = callers[index];
        if function.exported || callers[index] > 0 {
            Statement::walk(&function.body, &mut |statement| {
                if let Statement::Call { callee: Callee::Function(id), .. } = statement {
                    callers[id.0] += 1;
                }
            });
        }
    }
}

fn find_effects(program: &mut Program) {
    for index in 0..program.functions.len() {
        let mut effects = program.functions[index].effects;
        Statement::walk(&program.functions[index].body, &mut |statement| {
            statement.reads(&mut |expr| effects.reads_fields |= is_field(expr));
            match statement {
                Statement::Set(place, _) => effects.writes_fields |= is_field(place),
                Statement::Call { callee: Callee::External(_), .. } => effects.calls_external = true,
                Statement::Call { callee: Callee::Function(id), .. } => {
                    let inner = program.functions[id.0].effects;
                    // It hands the fields on.
                    effects.reads_fields = true;
                    effects.writes_fields |= inner.writes_fields;
                    effects.calls_external |= inner.calls_external;
                }
                _ => {}
            }
        });
        program.functions[index].effects = effects;
    }
}

pub(super) fn prune(program: &mut Program) {
    let reads = loop {
        count_callers(program);
        let reads = Reads::of(program);
        let empty: Vec<bool> = program.functions.iter().map(|function| function.body.is_empty()).collect();
        let mut removed = false;
        for function in &mut program.functions {
            removed |= reads.sweep(&mut function.body, &empty);
        }
        if !removed {
            break reads;
        }
    };
    program.arrays.retain(|array| reads.arrays[array.id]);
    for function in &mut program.functions {
        function.locals.retain(|array| reads.arrays[array.id]);
    }
    find_effects(program);
}
