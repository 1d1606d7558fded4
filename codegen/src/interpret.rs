//! Runs a kernel program without a compiler. It checks every index, which the generated code does not.

use crate::ir::{
    Argument, Array, Binary, Callee, Expr, Function, Loop, Node, Program, Statement, Storage, Type, Unary,
};

/// The interpreter's number of lanes, and its padding.
const WIDTH: usize = 8;

/// Integers and truth values are held as reals too, which is exact.
pub(crate) struct Machine {
    single: bool,
    variables: Vec<[f64; WIDTH]>,
    arrays: Vec<Vec<f64>>,
}

/// What a caller outside the program passes.
pub(crate) enum Passed<'a> {
    Number(f64),
    Input(&'a [f64]),
    Output(&'a mut [f64]),
}

enum Flow {
    Next,
    Break,
    Return(f64),
}

impl Machine {
    pub fn new(program: &Program) -> Self {
        let mut arrays = vec![Vec::new(); program.array_count];
        for array in &program.arrays {
            arrays[array.id] = vec![0.0; array.stored(WIDTH)];
        }
        for (table, values) in program.tables() {
            let len = table.dims.row();
            for (row, values) in arrays[table.id].chunks_mut(len.stored(WIDTH)).zip(values.chunks(len.count)) {
                row[len.lead * WIDTH..].iter_mut().zip(values).for_each(|(to, from)| *to = program.rounded(*from));
            }
        }
        for local in program.functions.iter().flat_map(|function| &function.locals) {
            arrays[local.id] = vec![f64::NAN; local.stored(WIDTH)];
        }
        Self { single: program.single, variables: vec![[0.0; WIDTH]; program.variable_count], arrays }
    }

    /// The values of a field that is a vector with no padding.
    pub fn vector(&self, field: &Array) -> &[f64] {
        &self.arrays[field.id]
    }

    /// Returns the function's result, or zero if it has none.
    pub fn call(&mut self, program: &Program, function: &Function, passed: &mut [Passed]) -> f64 {
        for (parameter, passed) in function.parameters.iter().zip(&*passed) {
            match (parameter, passed) {
                (Argument::Value(variable), Passed::Number(value)) => {
                    self.store(variable, self.rounded([*value], variable.ty()));
                }
                (Argument::Array(array), Passed::Input(values)) => {
                    self.arrays[array.id] = values.iter().map(|value| self.rounded([*value], Type::Real)[0]).collect();
                }
                (Argument::Array(array), Passed::Output(values)) => self.arrays[array.id] = values.to_vec(),
                _ => unreachable!("the arguments of {}", function.name),
            }
        }
        let result = self.run_function(program, function);
        for (parameter, passed) in function.parameters.iter().zip(passed) {
            if let (Argument::Array(array), Passed::Output(values)) = (parameter, passed) {
                values.copy_from_slice(&self.arrays[array.id]);
            }
        }
        result
    }

    fn run_function(&mut self, program: &Program, function: &Function) -> f64 {
        if let Flow::Return(value) = self.run(program, &function.body) { value } else { 0.0 }
    }

    fn run(&mut self, program: &Program, block: &[Statement]) -> Flow {
        for statement in block {
            let flow = match statement {
                Statement::Let(place, value) | Statement::Set(place, value) => {
                    self.assign(place, value);
                    Flow::Next
                }
                Statement::If(condition, yes, no) => {
                    self.run(program, if self.scalar(condition) != 0.0 { yes } else { no })
                }
                Statement::For(range, body) => self.run_counted(program, range, body),
                Statement::Heading(_) => Flow::Next,
                Statement::Break => Flow::Break,
                Statement::Return(value) => Flow::Return(value.as_ref().map_or(0.0, |value| self.scalar(value))),
                Statement::Call { callee, arguments, result } => {
                    let value = self.run_call(program, callee, arguments);
                    result.iter().for_each(|result| self.store(result, [value]));
                    Flow::Next
                }
            };
            if !matches!(flow, Flow::Next) {
                return flow;
            }
        }
        Flow::Next
    }

    fn run_counted(&mut self, program: &Program, range: &Loop, body: &[Statement]) -> Flow {
        let [mut counter, limit, step] = [&range.first, &range.limit, &range.step].map(|expr| self.scalar(expr));
        while (counter < limit) != range.downwards {
            self.store(&range.counter, [counter]);
            match self.run(program, body) {
                Flow::Next => counter += if range.downwards { -step } else { step },
                Flow::Break => break,
                flow => return flow,
            }
        }
        Flow::Next
    }

    fn run_call(&mut self, program: &Program, callee: &Callee, arguments: &[Argument]) -> f64 {
        let Callee::Function(id) = callee else { unreachable!("the host refuses programs with external calls") };
        let function = &program.functions[id.0];
        for pair in function.parameters.iter().zip(arguments) {
            let (Argument::Value(parameter), Argument::Value(argument)) = pair else {
                unreachable!("only exported functions take arrays")
            };
            self.assign(parameter, argument);
        }
        self.run_function(program, function)
    }

    fn assign(&mut self, place: &Expr, value: &Expr) {
        if place.is_wide() {
            self.store(place, self.evaluate::<WIDTH>(value));
        } else {
            self.store(place, self.evaluate::<1>(value));
        }
    }

    fn store<const N: usize>(&mut self, place: &Expr, value: [f64; N]) {
        match place.node() {
            Node::Variable(variable) => self.variables[variable.id][..N].copy_from_slice(&value),
            Node::Element(array, indices) => {
                debug_assert!(!matches!(array.storage, Storage::Table(_) | Storage::Input));
                let start = self.offset(array, indices, N);
                self.arrays[array.id][start..start + N].copy_from_slice(&value);
            }
            _ => unreachable!("only variables and elements are written"),
        }
    }

    fn offset(&self, array: &Array, indices: &[Expr], width: usize) -> usize {
        let (row, column) = match indices {
            [] => return 0,
            [column] => (0.0, self.scalar(column)),
            [row, column, ..] => (self.scalar(row), self.scalar(column)),
        };
        let len = array.dims.row().stored(WIDTH);
        assert!(row >= 0.0 && column >= 0.0 && column as usize + width <= len, "{}[{row}][{column}]", array.name);
        row as usize * len + column as usize
    }

    #[inline(always)]
    fn scalar(&self, expr: &Expr) -> f64 {
        self.evaluate::<1>(expr)[0]
    }

    /// Rounding each result of double precision gives exactly that of single precision.
    #[inline(always)]
    fn rounded<const N: usize>(&self, mut values: [f64; N], ty: Type) -> [f64; N] {
        if self.single && ty != Type::Int {
            values.iter_mut().for_each(|value| *value = f64::from(*value as f32));
        }
        values
    }

    /// As the printers write a number, which is never infinite.
    #[inline(always)]
    fn clamped<const N: usize>(&self, value: f64, ty: Type) -> [f64; N] {
        let most = if self.single { f32::MAX.into() } else { f64::MAX };
        self.rounded([value.clamp(-most, most); N], ty)
    }

    /// Leaves are handled in place, which saves most of the calls.
    #[inline(always)]
    fn evaluate<const N: usize>(&self, expr: &Expr) -> [f64; N] {
        match expr.node() {
            Node::Literal(value) => self.clamped(*value, expr.ty()),
            Node::Variable(variable) if N > 1 && expr.is_wide() => first(&self.variables[variable.id]),
            Node::Variable(variable) => [self.variables[variable.id][0]; N],
            _ if N > 1 && !expr.is_wide() => [self.compute::<1>(expr)[0]; N],
            _ => self.compute(expr),
        }
    }

    fn compute<const N: usize>(&self, expr: &Expr) -> [f64; N] {
        let values = match expr.node() {
            Node::Width | Node::Padding => [WIDTH as f64; N],
            Node::Constant(constant) => self.clamped(constant.value, expr.ty()),
            Node::LaneNumbers => std::array::from_fn(|lane| lane as f64),
            Node::Element(array, indices) => return first(&self.arrays[array.id][self.offset(array, indices, N)..]),
            Node::Unary(Unary::SumOfLanes, a) => [self.evaluate::<WIDTH>(a).iter().sum(); N],
            Node::Unary(Unary::MaxOfLanes, a) => {
                let lanes = self.evaluate::<WIDTH>(a);
                [lanes.iter().fold(lanes[0], |best, lane| Binary::Max.apply(best, *lane)); N]
            }
            Node::Unary(op @ (Unary::LanesBelow | Unary::LanesFrom), a) => {
                let bound = self.scalar(a);
                std::array::from_fn(|lane| op.apply(bound - lane as f64))
            }
            Node::Unary(op, a) => self.evaluate::<N>(a).map(|a| op.apply(a)),
            Node::Binary(op, a, b) => combine(*op, self.evaluate(a), self.evaluate(b), expr.ty()),
            Node::Select(condition, yes, no) => {
                let [condition, yes, no] = [condition, yes, no].map(|operand| self.evaluate::<N>(operand));
                std::array::from_fn(|lane| if condition[lane] != 0.0 { yes[lane] } else { no[lane] })
            }
            Node::Literal(_) | Node::Variable(_) => unreachable!("leaves are evaluated in place"),
        };
        self.rounded(values, expr.ty())
    }
}

#[inline(always)]
fn first<const N: usize>(values: &[f64]) -> [f64; N] {
    *values.first_chunk().expect("the index is in bounds")
}

#[inline(always)]
fn combine<const N: usize>(op: Binary, a: [f64; N], b: [f64; N], ty: Type) -> [f64; N] {
    use std::array::from_fn;
    match op {
        Binary::Add => from_fn(|lane| a[lane] + b[lane]),
        Binary::Subtract => from_fn(|lane| a[lane] - b[lane]),
        Binary::Multiply => from_fn(|lane| a[lane] * b[lane]),
        Binary::Divide if ty == Type::Int => [(a[0] / b[0]).trunc(); N],
        Binary::ShiftUp => from_fn(|lane| if lane == 0 { a[N - 1] } else { b[lane - 1] }),
        Binary::ShiftDown => from_fn(|lane| if lane + 1 == N { b[0] } else { a[lane + 1] }),
        _ => from_fn(|lane| op.apply(a[lane], b[lane])),
    }
}
