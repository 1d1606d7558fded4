//! Each invariant, broken in turn. Where the builder cannot break it, the finished program is altered.

use super::verify;
use crate::ir::{Builder, Callee, Dims, Expr, FunctionId, Len, Node, Program, Statement, Storage, Type, select};

/// The body of an exported function, given a real parameter and a real field that is read afterwards.
type Body = fn(&mut Builder, &Expr, &Expr);

fn program(body: Body) -> Program {
    let mut b = Builder::new(false);
    let out = b.scalar("out", "", Type::Real);
    b.export("run", "", |b| {
        let x = b.parameter("x", Type::Real);
        body(b, &x, &out);
    });
    b.export("get", "", |b| b.return_value(&out));
    b.pruned()
}

fn assert_fault(program: &Program, fault: &str) {
    let outcome = verify(program);
    assert!(outcome.as_ref().is_err_and(|found| found.contains(fault)), "{outcome:?} in place of {fault:?}");
}

fn assert_faults(cases: &[(&str, Body)]) {
    cases.iter().for_each(|(fault, body)| assert_fault(&program(*body), fault));
}

/// Of what `run` does with `x` and `out`, the first statement is replaced.
fn altered(change: impl FnOnce(&Expr, &Expr) -> Statement) -> Program {
    let mut program = program(|b, x, out| {
        b.set(out, x);
        b.add(out, x);
    });
    let body = &mut program.functions[0].body;
    let Statement::Set(out, x) = &body[0] else { unreachable!() };
    body[0] = change(x, out);
    program
}

fn vector(len: usize) -> Dims {
    Dims::Vector(Len::exact(len))
}

#[test]
fn a_sound_program_passes() {
    let sound = program(|b, x, out| {
        let row = b.local("row", Dims::Vector(Len::padded(5)));
        // Most of these blocks are outside the row, at widths that never reach them.
        b.unrolling(true, |b| b.for_lanes("t", 5, |b, t| b.set(&row.lanes(t), x)));
        b.repeat_up_to(9, |b| {
            b.break_if(!out.is_finite());
            b.add(out, row.lanes(0).sum_of_lanes());
        });
    });
    assert_eq!(verify(&sound), Ok(()));
}

#[test]
fn types() {
    assert_faults(&[
        ("Equal does not take Real", |b, x, out| b.when(x.equals(out), |b| b.set(out, x))),
        ("IsFinite does not take a Lanes", |b, x, out| b.when(Expr::lane_numbers().is_finite(), |b| b.set(out, x))),
        ("cannot select between Int and Real", |b, x, out| b.set(out, select(x.lt(out), 1, x))),
        ("NaN is no Real", |b, _, out| b.set(out, f64::NAN)),
        ("bounded by a Real", |b, x, out| b.for_each("i", x, |b, _| b.add(out, x))),
        ("of type Real is given a Int", |b, _, out| {
            let value = b.typed_var("value", Type::Real, 1);
            b.set(out, value);
        }),
        ("needs 1 integers", |b, x, out| {
            let field = b.field("field", "", vector(2));
            b.set(out, Expr::new(Node::Element(field, vec![x.clone()]), Type::Real));
        }),
        ("`field` is not padded", |b, _, out| {
            let field = b.field("field", "", vector(64));
            b.set(out, Expr::new(Node::Element(field, vec![0.into()]), Type::Lanes).sum_of_lanes());
        }),
    ]);
    assert_fault(&altered(|x, _| Statement::If(x.clone(), vec![], vec![])), "a condition is of type Real");
}

#[test]
fn scopes_and_assignment() {
    assert_faults(&[
        ("`inner` is out of scope", |b, x, out| {
            let mut inner = x.clone();
            b.when(x.lt(out), |b| inner = b.bind("inner", x + out));
            b.set(out, inner);
        }),
        ("`i` is out of scope", |b, x, out| {
            let mut counter = x.clone();
            b.for_each("i", 3, |b, i| {
                b.add(out, x);
                counter = i.to_real();
            });
            b.set(out, counter);
        }),
        ("in `inner`: `x` is out of scope", |b, x, out| {
            let inner = b.function("inner", "", |b| b.set(out, x));
            b.call(inner, &[]);
        }),
        ("`local` is out of scope", |b, _, out| {
            let local = b.local("local", vector(1));
            let inner = b.function("inner", "", |b| b.set(out, local.at(0)));
            b.call(inner, &[]);
        }),
        ("`local` is read before", |b, x, out| {
            let local = b.local("local", vector(1));
            b.set(out, local.at(0));
            b.set(&local.at(0), x);
        }),
    ]);
    assert_fault(&altered(|x, out| Statement::Let(x.clone(), out.clone())), "`x` is declared twice");
}

#[test]
fn places() {
    assert_faults(&[
        ("`x` is written, but is not mutable", |b, x, out| {
            b.set(x, 1.0);
            b.set(out, x);
        }),
        ("`given` is written, but is read-only", |b, x, out| {
            let given = b.array_parameter("given", 1, Storage::Input);
            b.set(&given.at(0), x);
            b.set(out, given.at(0));
        }),
        ("index 2 is outside", |b, _, out| {
            let field = b.field("field", "", Dims::Grid(2, Len::exact(3)));
            b.set(out, field.cell(2, 0));
        }),
        ("index -1 is outside", |b, _, out| {
            let field = b.field("field", "", vector(3));
            b.set(out, field.at(-1));
        }),
        ("index 1 is outside `field` with 4 lanes", |b, _, out| {
            let field = b.field("field", "", Dims::Vector(Len::padded(4)));
            b.set(out, field.lanes(1).sum_of_lanes());
        }),
    ]);
}

#[test]
fn control() {
    assert_faults(&[
        ("a break is not directly inside", |b, x, out| b.break_if(x.lt(out))),
        ("a break is not directly inside", |b, x, out| {
            b.repeat_up_to(3, |b| b.for_each("i", 3, |b, _| b.break_if(x.lt(out))));
        }),
        ("not a positive constant", |b, x, out| b.for_range("i", 0, x.to_int(), 0, |b, _| b.add(out, x))),
        ("`out` is written inside a loop that it bounds", |b, x, out| {
            b.for_each("i", out.to_int(), |b, _| b.add(out, x));
        }),
        ("can end without returning", |b, x, _| b.repeat_up_to(3, |b| b.return_value(x))),
        ("returns Some(Int) in one place", |b, x, out| {
            b.when(x.lt(out), |b| b.return_value(1));
            b.return_value(x);
        }),
    ]);
    assert_fault(&altered(|_, _| Statement::Return(None)), "a statement follows");
}

#[test]
fn calls() {
    assert_faults(&[
        ("`inner` takes [Some(Real)], but is given [Some(Int)]", |b, _, out| {
            let inner = b.function("inner", "", |b| {
                let value = b.parameter("value", Type::Real);
                b.set(out, value);
            });
            b.call(inner, &[1.into()]);
        }),
        ("takes the array `given`", |b, _, out| {
            let inner = b.function("inner", "", |b| {
                let given = b.array_parameter("given", 1, Storage::Input);
                b.set(out, given.at(0));
            });
            b.call(inner, &[]);
        }),
        ("`get` is exported twice", |b, _, _| _ = b.export("get", "", |_| {})),
        ("marked constant, but has lanes", |b, _, out| {
            b.mark_constant();
            b.set(out, Expr::lane_numbers().sum_of_lanes());
        }),
    ]);
    let recursion = Statement::Call { callee: Callee::Function(FunctionId(0)), arguments: vec![], result: None };
    assert_fault(&altered(|_, _| recursion), "does not come before");
}
