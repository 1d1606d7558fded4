//! Writes a program statement by statement. Names are wishes: the printers keep them apart.

use super::array::Declaration;
use super::{
    Argument, Array, Callee, Dims, Expr, Function, FunctionId, Len, Loop, Node, Program, Statement, Storage, Type,
    Variable, prune::prune, verify::verify,
};
use std::rc::Rc;

#[derive(Default)]
pub(crate) struct Builder {
    program: Program,

    open: Function,
    pub(super) overlay: Option<super::Overlay>,
    /// While set, a loop with constant bounds is written out.
    pub unroll: bool,
}

/// Declarations.
impl Builder {
    pub fn new(single: bool) -> Self {
        Self { program: Program { single, ..Program::default() }, ..Self::default() }
    }

    pub fn finish(self) -> Program {
        let program = self.pruned();
        if cfg!(debug_assertions)
            && let Err(fault) = verify(&program)
        {
            panic!("the kernel is malformed: {fault}");
        }
        program
    }

    pub(super) fn pruned(mut self) -> Program {
        prune(&mut self.program);
        self.program
    }

    fn declare(&mut self, name: &str, doc: &str, element: Type, dims: Dims, storage: Storage) -> Array {
        let global = matches!(storage, Storage::Field | Storage::Table(_));
        let id = self.program.array_count;
        self.program.array_count += 1;
        // Only numbers are valid whatever their bytes.
        let is_numbers = matches!(element, Type::Int | Type::Real) && !matches!(dims, Dims::Scalar);
        let overlay = self.overlay.filter(|_| matches!(storage, Storage::Field) && is_numbers);
        let array = Array(Rc::new(Declaration {
            id,
            name: name.to_owned(),
            doc: doc.to_owned(),
            element,
            dims,
            storage,
            overlay,
        }));
        if global {
            self.program.arrays.push(array.clone());
        }
        array
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = &Array> {
        self.program.fields()
    }

    pub fn field(&mut self, name: &str, doc: &str, dims: Dims) -> Array {
        self.declare(name, doc, Type::Real, dims, Storage::Field)
    }

    pub fn field_of(&mut self, name: &str, doc: &str, element: Type, len: usize) -> Array {
        self.declare(name, doc, element, Dims::Vector(Len::exact(len)), Storage::Field)
    }

    /// A field of one value.
    pub fn scalar(&mut self, name: &str, doc: &str, ty: Type) -> Expr {
        self.declare(name, doc, ty, Dims::Scalar, Storage::Field).at(0)
    }

    /// A field of one `Bool`, which is false at first.
    pub fn flag(&mut self, name: &str, doc: &str) -> Expr {
        self.scalar(name, doc, Type::Bool)
    }

    pub fn table(&mut self, name: &str, doc: &str, dims: Dims, values: Vec<f64>) -> Array {
        assert_eq!(values.len(), dims.rows() * dims.row().count, "the size of {name}");
        self.declare(name, doc, Type::Real, dims, Storage::Table(values))
    }

    pub fn local(&mut self, name: &str, dims: Dims) -> Array {
        let array = self.declare(name, "", Type::Real, dims, Storage::Local);
        self.open.locals.push(array.clone());
        array
    }

    fn variable(&mut self, name: &str, ty: Type, mutable: bool) -> Expr {
        let id = self.program.variable_count;
        self.program.variable_count += 1;
        Expr::new(Node::Variable(Variable { id, name: name.into(), mutable }), ty)
    }
}

/// Functions.
impl Builder {
    /// May be called while another function is open.
    pub fn function(&mut self, name: &str, doc: &str, body: impl FnOnce(&mut Self)) -> FunctionId {
        let function = Function { name: name.to_owned(), doc: doc.to_owned(), ..Function::default() };
        let outer = std::mem::replace(&mut self.open, function);
        body(self);
        let id = self.program.functions.len();
        self.program.functions.push(Function { id, ..std::mem::replace(&mut self.open, outer) });
        FunctionId(id)
    }

    /// A function that is called from outside by exactly this name.
    pub fn export(&mut self, name: &str, doc: &str, body: impl FnOnce(&mut Self)) -> FunctionId {
        let id = self.function(name, doc, body);
        self.program.functions[id.0].exported = true;
        id
    }

    /// Marks the open function as one that a compiler can run.
    pub fn mark_constant(&mut self) {
        self.open.constant = true;
    }

    pub fn parameter(&mut self, name: &str, ty: Type) -> Expr {
        let parameter = self.variable(name, ty, false);
        self.open.parameters.push(Argument::Value(parameter.clone()));
        parameter
    }

    /// `storage` is `Input` or `Output`.
    pub fn array_parameter(&mut self, name: &str, len: usize, storage: Storage) -> Array {
        let array = self.declare(name, "", Type::Real, Dims::Vector(Len::exact(len)), storage);
        self.open.parameters.push(Argument::Array(array.clone()));
        array
    }

    pub fn call(&mut self, function: FunctionId, arguments: &[Expr]) {
        let arguments = arguments.iter().cloned().map(Argument::Value).collect();
        self.push(Statement::Call { callee: Callee::Function(function), arguments, result: None });
    }

    /// Calls a function and names its result.
    pub fn call_as(&mut self, name: &str, function: FunctionId, arguments: &[Expr]) -> Expr {
        let ty = self.program.functions[function.0].result.expect("the function has a result");
        let result = self.variable(name, ty, false);
        let arguments = arguments.iter().cloned().map(Argument::Value).collect();
        self.push(Statement::Call { callee: Callee::Function(function), arguments, result: Some(result.clone()) });
        result
    }

    /// Calls the user's function; `result` names the real that it returns.
    pub fn call_external(&mut self, name: &str, arguments: Vec<Argument>, result: Option<&str>) -> Option<Expr> {
        let result = result.map(|name| self.variable(name, Type::Real, false));
        self.push(Statement::Call { callee: Callee::External(name.to_owned()), arguments, result: result.clone() });
        result
    }

    pub fn return_value(&mut self, value: impl Into<Expr>) {
        let value = value.into();
        self.open.result = Some(value.ty());
        self.push(Statement::Return(Some(value)));
    }

    pub fn return_early(&mut self) {
        self.push(Statement::Return(None));
    }
}

/// Statements.
impl Builder {
    fn push(&mut self, statement: Statement) {
        let body = &mut self.open.body;
        if !matches!(body.last(), Some(Statement::Return(_) | Statement::Break)) {
            body.push(statement);
        }
    }

    fn block(&mut self, body: impl FnOnce(&mut Self)) -> Vec<Statement> {
        let outer = std::mem::take(&mut self.open.body);
        body(self);
        std::mem::replace(&mut self.open.body, outer)
    }

    /// Names what the next statements are about, for a comment and for the part of a long function that has them.
    pub fn heading(&mut self, subject: &str) {
        self.push(Statement::Heading(subject.to_owned()));
    }

    /// Evaluates now, and names the result. A constant stays a constant, so that it goes on folding.
    pub fn bind(&mut self, name: &str, value: impl Into<Expr>) -> Expr {
        let value = value.into();
        if value.known().is_some() || matches!(value.node(), Node::Variable(Variable { mutable: false, .. })) {
            return value;
        }
        let variable = self.variable(name, value.ty(), false);
        self.push(Statement::Let(variable.clone(), value));
        variable
    }

    /// Binds the elements of a vector, with their indices after the name if there are several.
    pub fn bind_all(&mut self, name: &str, values: impl IntoIterator<Item = Expr>) -> Vec<Expr> {
        let values: Vec<_> = values.into_iter().collect();
        let name = |i: usize| if values.len() == 1 { name.to_owned() } else { format!("{name}{i}") };
        values.iter().enumerate().map(|(i, value)| self.bind(&name(i), value)).collect()
    }

    pub fn var(&mut self, name: &str, initial: impl Into<Expr>) -> Expr {
        let initial = initial.into();
        self.typed_var(name, initial.ty(), initial)
    }

    pub fn lanes_var(&mut self, name: &str, initial: impl Into<Expr>) -> Expr {
        self.typed_var(name, Type::Lanes, initial)
    }

    pub fn typed_var(&mut self, name: &str, ty: Type, initial: impl Into<Expr>) -> Expr {
        let variable = self.variable(name, ty, true);
        self.push(Statement::Let(variable.clone(), initial.into()));
        variable
    }

    pub fn set(&mut self, place: &Expr, value: impl Into<Expr>) {
        let value = value.into();
        assert!(place.ty() == value.ty() || (place.ty(), value.ty()) == (Type::Lanes, Type::Real), "{place:?}");
        self.push(Statement::Set(place.clone(), value));
    }

    pub fn add(&mut self, place: &Expr, amount: impl Into<Expr>) {
        let amount = amount.into();
        if !amount.is(0.0) {
            self.set(place, place + amount);
        }
    }

    /// Keeps the larger. A NaN `value` gets through, though a later call may drop it.
    pub fn raise(&mut self, place: &Expr, value: impl Into<Expr>) {
        self.set(place, place.max(value));
    }

    pub fn when(&mut self, condition: impl Into<Expr>, then: impl FnOnce(&mut Self)) {
        self.branch(condition, then, |_| {});
    }

    pub fn branch(&mut self, condition: impl Into<Expr>, yes: impl FnOnce(&mut Self), no: impl FnOnce(&mut Self)) {
        let condition = condition.into();
        assert_eq!(condition.ty(), Type::Bool);
        match condition.literal() {
            Some(0.0) => no(self),
            Some(_) => yes(self),
            None => {
                let (yes, no) = (self.block(yes), self.block(no));
                self.push(Statement::If(condition, yes, no));
            }
        }
    }

    /// Runs `body` until it breaks or returns, and at most `limit` times. `limit` is evaluated once.
    pub fn repeat_up_to(&mut self, limit: impl Into<Expr>, body: impl FnOnce(&mut Self)) {
        let (limit, mut changes) = (limit.into(), false);
        limit.visit(&mut |part| {
            changes |= matches!(part.node(), Node::Element(..) | Node::Variable(Variable { mutable: true, .. }));
        });
        let limit = if changes { self.bind("most_passes", limit) } else { limit };
        let counter = self.variable("pass", Type::Int, false);
        let range = Loop { counter, first: 0.into(), limit, step: 1.into(), downwards: false, may_break: true };
        let body = self.block(body);
        self.push(Statement::For(range, body));
    }

    /// Leaves the innermost loop, which must be a `repeat_up_to`.
    pub fn break_if(&mut self, condition: impl Into<Expr>) {
        self.when(condition, |b| b.push(Statement::Break));
    }
}

/// Counted loops. A body must not change what the bounds read.
impl Builder {
    fn counted(&mut self, name: &str, range: [Expr; 3], downwards: bool, mut body: impl FnMut(&mut Self, &Expr)) {
        let [first, limit, step] = range;
        if let (Some(from), Some(limit), Some(step)) = (first.known(), limit.known(), step.known()) {
            let span = if downwards { from - limit + 1.0 } else { limit - from };
            let count = (span / step).ceil().max(0.0) as usize;
            if self.unroll || count <= 1 {
                let step = if downwards { -step } else { step };
                return (0..count).for_each(|k| body(self, &Expr::from((from + k as f64 * step) as i32)));
            }
        }
        let counter = self.variable(name, Type::Int, false);
        let body = self.block(|b| body(b, &counter));
        self.push(Statement::For(Loop { counter, first, limit, step, downwards, may_break: false }, body));
    }

    pub fn for_each(&mut self, name: &str, count: impl Into<Expr>, body: impl FnMut(&mut Self, &Expr)) {
        self.for_range(name, 0, count, 1, body);
    }

    pub fn for_range(
        &mut self,
        name: &str,
        first: impl Into<Expr>,
        limit: impl Into<Expr>,
        step: impl Into<Expr>,
        body: impl FnMut(&mut Self, &Expr),
    ) {
        self.counted(name, [first.into(), limit.into(), step.into()], false, body);
    }

    /// From `from` down to 0, where `from` is below `count`.
    pub fn for_down(
        &mut self,
        name: &str,
        from: impl Into<Expr>,
        count: usize,
        mut body: impl FnMut(&mut Self, &Expr),
    ) {
        let from = from.into();
        if self.unroll {
            return (0..count).rev().for_each(|k| self.when(from.ge(k), |b| body(b, &k.into())));
        }
        self.counted(name, [from, 0.into(), 1.into()], true, body);
    }

    /// Over the blocks of lanes that cover `count` elements; the body gets the first index of each.
    pub fn for_lanes(&mut self, name: &str, count: impl Into<Expr>, body: impl FnMut(&mut Self, &Expr)) {
        let count = count.into();
        match count.literal() {
            Some(count) if self.unroll => self.unrolled_lanes(0..count as usize, count as usize, body),
            _ => self.for_range(name, 0, count, Expr::width(), body),
        }
    }

    /// As `for_lanes`, last block first.
    pub fn for_lanes_down(&mut self, name: &str, count: usize, body: impl FnMut(&mut Self, &Expr)) {
        if self.unroll {
            return self.unrolled_lanes((0..count).rev(), count, body);
        }
        let last = Expr::from(count - 1) / Expr::width() * Expr::width();
        self.counted(name, [last, 0.into(), Expr::width()], true, body);
    }

    /// One copy for each block that a single lane would need. The compiler drops those that its width does not.
    fn unrolled_lanes(
        &mut self,
        blocks: impl Iterator<Item = usize>,
        count: usize,
        mut body: impl FnMut(&mut Self, &Expr),
    ) {
        for block in blocks {
            let start = Expr::width() * block;
            self.when(start.lt(count), |b| body(b, &start));
        }
    }

    /// Runs `body` with `unroll` set as given.
    pub fn unrolling<T>(&mut self, unroll: bool, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.unroll, unroll);
        let result = body(self);
        self.unroll = outer;
        result
    }
}
