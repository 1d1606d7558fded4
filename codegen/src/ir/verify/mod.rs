//! Checks that a program is well formed. `Builder::finish` runs it in debug builds, and so in every test.
//!
//! Types (in `types`)
//! - Each operation has operands of its types, and the result that it claims. No literal is a NaN.
//! - Enums are only tested for equality, and truth values are no numbers.
//! - An element has an integer index for each dimension. Lanes come only from padded rows of reals.
//! - A value has the type of its place, but a real may fill lanes. Conditions are `Bool`s, and loop bounds integers.
//!
//! Scopes and definite assignment
//! - A variable is declared once, with a value, and is used only after that and inside its block.
//! - A local array or an array parameter is used only by its own function, and a field or table is the program's.
//! - A local array or an output is read only where some write to it may have come first.
//!
//! Places
//! - Only mutable variables, fields, local arrays and outputs are written.
//! - A constant index is inside its array at every number of lanes that reaches it.
//!
//! Control
//! - A loop's step is a positive constant, and its body writes no variable or scalar field that its limit reads.
//! - A `Break` is directly inside a loop that may break. Nothing follows a `Break` or a `Return` in its block.
//! - Each `Return` has the function's type, and a function with a result cannot reach its end.
//!
//! Calls
//! - A callee comes before its caller, so nothing recurses. Arguments and result match its signature.
//! - Only exported functions take arrays, and no two of them have one name. The user's functions get local arrays.
//! - A function that is marked constant has no lanes and no calls.

#[cfg(test)]
mod tests;
mod types;

use super::{Argument, Array, Callee, Expr, Function, Loop, Node, Program, Statement, Storage, Type};
use std::collections::HashSet;

type Outcome<T = ()> = Result<T, String>;

macro_rules! require {
    ($holds:expr, $($fault:tt)+) => {
        match $holds {
            true => {}
            false => return Err(format!($($fault)+)),
        }
    };
}
use require;

/// The numbers of lanes that a compiler may choose. Padding is least, and so an index least safe, when it is the same.
const WIDTHS: [usize; 5] = [1, 2, 4, 8, 16];

/// The first fault, with the function that has it.
pub(super) fn verify(program: &Program) -> Outcome {
    let mut exports = HashSet::new();
    let mut verifier = Verifier {
        program,
        declared: vec![false; program.variable_count],
        in_scope: vec![false; program.variable_count],
        visible: vec![false; program.array_count],
        written: vec![false; program.array_count],
        loops: Vec::new(),
    };
    program.arrays.iter().for_each(|array| verifier.visible[array.id] = true);
    for function in program.live_functions() {
        require!(!function.exported || exports.insert(&function.name), "`{}` is exported twice", function.name);
        verifier.function(function).map_err(|fault| format!("in `{}`: {fault}", function.name))?;
    }
    Ok(())
}

/// The lists are by the id of a variable or of an array.
struct Verifier<'a> {
    program: &'a Program,
    declared: Vec<bool>,
    in_scope: Vec<bool>,
    visible: Vec<bool>,
    written: Vec<bool>,
    /// Those around the statement in hand.
    loops: Vec<&'a Loop>,
}

/// Where a statement stands: in which function, and at which numbers of lanes it can run.
#[derive(Clone, Copy)]
struct Site<'a> {
    function: &'a Function,
    widths: &'a [usize],
}

impl<'a> Verifier<'a> {
    fn function(&mut self, function: &'a Function) -> Outcome {
        let mut arrays: Vec<&Array> = function.locals.iter().collect();
        for parameter in &function.parameters {
            match parameter {
                Argument::Value(value) => self.declare(value)?,
                Argument::Array(array) => {
                    require!(function.exported, "it takes the array `{}`, but is not exported", array.name);
                    arrays.push(array);
                }
            }
        }
        arrays.iter().for_each(|array| self.visible[array.id] = true);
        self.block(&function.body, Site { function, widths: &WIDTHS })?;
        arrays.iter().for_each(|array| self.visible[array.id] = false);
        self.in_scope.fill(false);
        require!(function.result.is_none() || !may_end(&function.body), "it can end without returning its result");
        Ok(())
    }

    fn declare(&mut self, variable: &Expr) -> Outcome {
        let Node::Variable(variable) = variable.node() else { return Err("it declares what is no variable".into()) };
        require!(!self.declared[variable.id], "`{}` is declared twice", variable.name);
        (self.declared[variable.id], self.in_scope[variable.id]) = (true, true);
        Ok(())
    }

    fn forget(&mut self, variable: &Expr) {
        if let Node::Variable(variable) = variable.node() {
            self.in_scope[variable.id] = false;
        }
    }

    fn block(&mut self, block: &'a [Statement], site: Site) -> Outcome {
        for (index, statement) in block.iter().enumerate() {
            let jumps = matches!(statement, Statement::Break | Statement::Return(_));
            require!(!jumps || index + 1 == block.len(), "a statement follows a break or a return");
            self.statement(statement, site)?;
        }
        block.iter().filter_map(Statement::declared).for_each(|variable| self.forget(variable));
        Ok(())
    }

    fn statement(&mut self, statement: &'a Statement, site: Site) -> Outcome {
        match statement {
            Statement::Let(variable, value) => {
                self.read(value, site)?;
                types::check_assignment(variable, value)?;
                self.declare(variable)
            }
            Statement::Set(place, value) => {
                self.read(value, site)?;
                types::check_assignment(place, value)?;
                self.write(place, site)
            }
            Statement::If(condition, yes, no) => {
                self.read(condition, site)?;
                require!(condition.ty() == Type::Bool, "a condition is of type {:?}", condition.ty());
                [(yes, 0.0), (no, 1.0)].into_iter().try_for_each(|(block, never)| {
                    let reach = site.widths.iter().filter(|width| value_at(condition, **width) != Some(never));
                    self.block(block, Site { widths: &reach.copied().collect::<Vec<_>>(), ..site })
                })
            }
            Statement::For(range, body) => {
                for part in [&range.first, &range.limit, &range.step] {
                    self.read(part, site)?;
                    require!(part.ty() == Type::Int, "a loop is bounded by a {:?}", part.ty());
                }
                let advances = |width: &usize| value_at(&range.step, *width).is_some_and(|step| step > 0.0);
                require!(site.widths.iter().all(advances), "a loop's step is not a positive constant");
                self.declare(&range.counter)?;
                self.loop_body(range, body, site)?;
                self.forget(&range.counter);
                Ok(())
            }
            Statement::Heading(_) => Ok(()),
            Statement::Break => {
                let may_break = self.loops.last().is_some_and(|range| range.may_break);
                require!(may_break, "a break is not directly inside a loop that may break");
                Ok(())
            }
            Statement::Return(value) => {
                let (given, due) = (value.as_ref().map(Expr::ty), site.function.result);
                require!(given == due, "it returns {given:?} in one place and {due:?} in another");
                value.iter().try_for_each(|value| self.read(value, site))
            }
            Statement::Call { callee, arguments, result } => {
                self.call(callee, arguments, result.as_ref().map(Expr::ty), site)?;
                result.iter().try_for_each(|result| self.declare(result))
            }
        }
    }

    fn loop_body(&mut self, range: &'a Loop, body: &'a [Statement], site: Site) -> Outcome {
        // What one pass writes, the next may read.
        Statement::walk(body, &mut |statement| {
            if let Statement::Set(place, _) = statement
                && let Node::Element(array, _) = place.node()
            {
                self.written[array.id] = true;
            }
        });
        self.loops.push(range);
        self.block(body, site)?;
        self.loops.pop();
        Ok(())
    }

    fn call(&mut self, callee: &Callee, arguments: &[Argument], result: Option<Type>, site: Site) -> Outcome {
        require!(!site.function.constant, "it is marked constant, but has a call");
        for (index, argument) in arguments.iter().enumerate() {
            match argument {
                Argument::Value(value) => self.read(value, site)?,
                Argument::Array(array) => {
                    require!(
                        matches!(array.storage, Storage::Local),
                        "`{}` is passed on, but is not local",
                        array.name
                    );
                    if index == 0 { self.read(&array.at(0), site) } else { self.write(&array.at(0), site) }?;
                }
            }
        }
        let Callee::Function(id) = callee else { return Ok(()) };
        require!(id.0 < site.function.id, "it calls a function that does not come before it");
        let Function { name, parameters, result: due, .. } = &self.program.functions[id.0];
        let signature = |list: &[Argument]| -> Vec<_> {
            list.iter().map(|item| if let Argument::Value(value) = item { Some(value.ty()) } else { None }).collect()
        };
        let (given, taken) = (signature(arguments), signature(parameters));
        require!(given == taken, "`{name}` takes {taken:?}, but is given {given:?}");
        require!(result.is_none() || result == *due, "`{name}` returns {due:?}, not {result:?}");
        Ok(())
    }

    fn read(&self, expr: &Expr, site: Site) -> Outcome {
        let mut outcome = Ok(());
        expr.visit(&mut |part| {
            if outcome.is_ok() {
                outcome = self.mention(part, site).and_then(|()| self.has_value(part));
            }
        });
        outcome
    }

    fn has_value(&self, expr: &Expr) -> Outcome {
        if let Node::Element(array, _) = expr.node()
            && matches!(array.storage, Storage::Local | Storage::Output)
        {
            require!(self.written[array.id], "`{}` is read before it is written", array.name);
        }
        Ok(())
    }

    fn write(&mut self, place: &Expr, site: Site) -> Outcome {
        self.mention(place, site)?;
        let name: &str = match place.node() {
            Node::Variable(variable) => {
                require!(variable.mutable, "`{}` is written, but is not mutable", variable.name);
                &variable.name
            }
            Node::Element(array, indices) => {
                let is_writable = !matches!(array.storage, Storage::Table(_) | Storage::Input);
                require!(is_writable, "`{}` is written, but is read-only", array.name);
                indices.iter().try_for_each(|index| self.read(index, site))?;
                self.written[array.id] = true;
                &array.name
            }
            _ => return Err("it writes to what is no place".into()),
        };
        let mut moves_limit = false;
        for range in &self.loops {
            range.limit.visit(&mut |part| moves_limit |= part.is_scalar_place(place));
        }
        require!(!moves_limit, "`{name}` is written inside a loop that it bounds");
        Ok(())
    }

    /// Checks one node, and not those inside it.
    fn mention(&self, expr: &Expr, site: Site) -> Outcome {
        types::check(expr)?;
        require!(!(site.function.constant && expr.is_wide()), "it is marked constant, but has lanes");
        match expr.node() {
            Node::Variable(variable) => require!(self.in_scope[variable.id], "`{}` is out of scope", variable.name),
            Node::Element(array, indices) => {
                require!(self.visible[array.id], "`{}` is out of scope", array.name);
                site.widths.iter().try_for_each(|width| check_range(array, indices, expr.is_wide(), *width))?;
            }
            _ => {}
        }
        Ok(())
    }
}

fn check_range(array: &Array, indices: &[Expr], wide: bool, width: usize) -> Outcome {
    let row = (array.dims.row().stored(width), if wide { width } else { 1 });
    for (index, (len, span)) in indices.iter().rev().zip([row, (array.dims.rows(), 1)]) {
        if let Some(index) = value_at(index, width) {
            let is_inside = index >= 0.0 && index as usize + span <= len;
            require!(is_inside, "index {index} is outside `{}` with {width} lanes", array.name);
        }
    }
    Ok(())
}

/// Of an integer or a condition that depends on nothing but the number of lanes.
fn value_at(expr: &Expr, width: usize) -> Option<f64> {
    match expr.node() {
        Node::Width | Node::Padding => Some(width as f64),
        Node::Unary(op, a) if !a.is_wide() => Some(op.apply(value_at(a, width)?)),
        Node::Binary(op, a, b) => {
            let value = op.apply(value_at(a, width)?, value_at(b, width)?);
            Some(if expr.ty() == Type::Int { value.trunc() } else { value })
        }
        _ => expr.known(),
    }
}

/// Whether control can come out at the end of the block.
fn may_end(block: &[Statement]) -> bool {
    block.iter().all(|statement| match statement {
        Statement::Return(_) => false,
        Statement::If(_, yes, no) => may_end(yes) || may_end(no),
        _ => true,
    })
}
