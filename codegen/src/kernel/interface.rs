//! The solver's API as data: its calls, its settings and its info.
//!
//! The kernel declares each where it builds it. The C, Rust and Python front ends and the host only read these lists.

use crate::ir::{Array, Builder, Expr, FunctionId, Storage, Type};
use crate::problem::Shape;
use std::cell::RefCell;

/// Beside these, the program exports `init`, which is given fields that are all zero.
#[derive(Default)]
pub(crate) struct Interface {
    pub calls: Vec<Call>,
    pub settings: Vec<Setting>,
    pub info: Vec<InfoField>,
    /// What the setters set.
    pub inputs: Vec<Input>,
}

/// Its function takes the row, if it has one, then the vectors, and if it solves, the settings.
pub(crate) struct Call {
    /// As in C. Rust and Python leave out a `get_`.
    pub name: String,
    pub doc: String,
    pub function: FunctionId,
    pub has_row: bool,
    pub vectors: Vec<Vector>,
    /// Whether it returns a `Status`.
    pub solves: bool,
    /// Its place among the inputs, if it is a setter.
    pub input: Option<usize>,
}

pub(crate) struct Vector {
    pub name: &'static str,
    pub shape: Shape,
    /// The API's constant for its length, if there is one.
    pub length_name: Option<&'static str>,
    pub is_output: bool,
}

pub(crate) struct Setting {
    pub name: &'static str,
    pub doc: &'static str,
    pub preset: Preset,
}

/// What a setting is until the caller changes it. The front ends keep a count from 0 to 2^30.
#[derive(Clone, Copy)]
pub(crate) enum Preset {
    Real(f64),
    Count(u32),
}

/// A field of `info`.
pub(crate) struct InfoField {
    pub name: &'static str,
    pub doc: &'static str,
    pub getter: FunctionId,
}

/// Something that the caller can set.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    pub name: String,
    pub shape: Shape,
    pub per_stage: bool,
}

/// A call in the making.
pub(super) struct Signature {
    call: Call,
    function_name: String,
}

/// What a call's body is given. Without a row, that is 0.
pub(super) struct Given {
    pub row: Expr,
    pub vectors: Vec<Array>,
}

impl Signature {
    pub fn new(name: impl Into<String>, doc: impl Into<String>) -> Self {
        let (name, doc, function) = (name.into(), doc.into(), FunctionId(0));
        let call =
            Call { name: name.clone(), doc, function, has_row: false, vectors: Vec::new(), solves: false, input: None };
        Self { call, function_name: name }
    }

    /// It takes the settings and returns a status, as the function of this name.
    pub fn solving_as(mut self, function: &str) -> Self {
        (self.call.solves, self.function_name) = (true, function.into());
        self
    }

    pub fn row(mut self) -> Self {
        self.call.has_row = true;
        self
    }

    /// Makes it a setter, of what `Exports::add_input` has returned.
    pub fn sets(mut self, input: usize, shape: Shape) -> Self {
        self.call.input = Some(input);
        self.call.vectors.push(Vector { name: "value", shape, length_name: None, is_output: false });
        self
    }

    pub fn takes(self, name: &'static str, length: (&'static str, usize)) -> Self {
        self.vector(name, length, false)
    }

    pub fn gives(self, name: &'static str, length: (&'static str, usize)) -> Self {
        self.vector(name, length, true)
    }

    fn vector(mut self, name: &'static str, (length_name, len): (&'static str, usize), is_output: bool) -> Self {
        self.call.vectors.push(Vector { name, shape: Shape::Vector(len), length_name: Some(length_name), is_output });
        self
    }
}

/// Gathers the interface while the kernel is built.
#[derive(Default)]
pub(super) struct Exports {
    interface: RefCell<Interface>,
    setting_fields: RefCell<Vec<Expr>>,
}

impl Exports {
    /// Returns the field that holds it during a solve. It has to come before the calls that solve.
    pub fn setting(&self, b: &mut Builder, name: &'static str, doc: &'static str, preset: Preset) -> Expr {
        let field = b.scalar(name, doc, if matches!(preset, Preset::Real(_)) { Type::Real } else { Type::Int });
        self.interface.borrow_mut().settings.push(Setting { name, doc, preset });
        self.setting_fields.borrow_mut().push(field.clone());
        field
    }

    /// Adds a field to `info`. The count is read after each solve.
    pub fn report(&self, b: &mut Builder, name: &'static str, doc: &'static str, count: &Expr) {
        let getter = b.export(&format!("info_{name}"), doc, |b| b.return_value(count));
        self.interface.borrow_mut().info.push(InfoField { name, doc, getter });
    }

    pub fn add_input(&self, input: Input) -> usize {
        let inputs = &mut self.interface.borrow_mut().inputs;
        inputs.push(input);
        inputs.len() - 1
    }

    pub fn call(&self, b: &mut Builder, signature: Signature, body: impl FnOnce(&mut Builder, Given)) -> FunctionId {
        let Signature { call, function_name } = signature;
        let function = b.export(&function_name, &call.doc, |b| {
            let row = if call.has_row { b.parameter("row", Type::Int) } else { 0.into() };
            let mut declare = |vector: &Vector| {
                let storage = if vector.is_output { Storage::Output } else { Storage::Input };
                b.array_parameter(vector.name, vector.shape.len(), storage)
            };
            let vectors = call.vectors.iter().map(&mut declare).collect();
            if call.solves {
                for (setting, field) in self.interface.borrow().settings.iter().zip(&*self.setting_fields.borrow()) {
                    let value = b.parameter(setting.name, field.ty());
                    b.set(field, value);
                }
            }
            body(b, Given { row, vectors });
        });
        self.interface.borrow_mut().calls.push(Call { function, ..call });
        function
    }

    /// With the calls that solve first, and the setters last.
    pub fn finish(self) -> Interface {
        let mut interface = self.interface.into_inner();
        interface.calls.sort_by_key(|call| (!call.solves, call.input.is_some()));
        interface
    }
}
