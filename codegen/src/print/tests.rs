//! Names, constants, conditions and parts, as both printers write them.

use crate::ir::{Builder, Expr, Type};
use crate::print::{Printed, Surface, c, rust};

/// Of a function that may use a real `x` and a real field.
fn printed(body: impl FnOnce(&mut Builder, &Expr, &Expr)) -> [String; 2] {
    let mut b = Builder::new(false);
    let far = b.scalar("far", "", Type::Real);
    b.export("run", "", |b| {
        let x = b.parameter("x", Type::Real);
        body(b, &x, &far);
        b.return_value(&far);
    });
    let program = b.finish();
    let surface = Surface { solver: "servo", calls: &["set_gain"] };
    [c::print(&program, surface), rust::print(&program, surface)]
        .map(|Printed { fields, constants, functions, .. }| fields + &constants + &functions)
}

#[test]
fn variables_share_a_name_unless_both_are_needed() {
    let [c, _] = printed(|b, x, far| {
        for _ in 0..2 {
            let sum = b.bind("sum", x + far);
            b.for_each("i", 3, |b, _| b.add(far, &sum));
        }
    });
    assert!(c.contains("real sum;") && c.contains("integer i;") && !c.contains("_2"), "{c}");
    let [c, rust] = printed(|b, x, far| {
        let outer = b.bind("sum", x + far);
        b.for_each("i", 3, |b, _| {
            b.add(far, &outer);
            let inner = b.bind("sum", x * far);
            b.add(far, inner);
        });
    });
    assert!(c.contains("sum_2 = x * s->far_;") && rust.contains("let sum_2: Real"), "{c}{rust}");
}

#[test]
fn keywords_helpers_and_the_api_are_avoided() {
    for name in ["near", "huge", "type", "class", "min", "v_sum", "s", "run", "servo_real", "servo_set_gain"] {
        for code in printed(|b, x, far| {
            let value = b.bind(name, x + far);
            b.set(far, value);
        }) {
            assert!(code.contains(&format!("far_ = {name}_;")), "{code}");
        }
    }
}

#[test]
fn a_constant_is_defined_once_if_it_is_used() {
    let [c, rust] = printed(|b, x, far| {
        let slack = || Expr::constant("slack", "Forgives rounding.", -0.25);
        b.bind("unread", x * Expr::constant("idle", "Nothing reads it.", 3.0));
        b.set(far, x / slack() + 2.0 * (x * slack()) + Expr::constant("servo_nx", "Like a macro.", 5.0));
    });
    assert_eq!(c.matches("/* Forgives rounding. */\n#define SLACK (-0.25)\n").count(), 1, "{c}");
    assert!(rust.contains("/// Forgives rounding.\nconst SLACK: Real = -0.25;\n"), "{rust}");
    assert!(c.contains("1.0 / SLACK * x + 2.0 * SLACK * x + SERVO_NX_;") && !c.contains("IDLE"), "{c}");
}

#[test]
fn a_repetition_shows_its_bound() {
    let [c, rust] = printed(|b, x, far| {
        b.repeat_up_to(Expr::int_constant("most_halvings", "", 9), |b| {
            b.break_if(far.lt(x));
            b.set(far, 0.5 * far);
        });
    });
    assert!(c.contains("for (pass = 0; pass < MOST_HALVINGS; pass++) {"), "{c}");
    assert!(rust.contains("while pass < MOST_HALVINGS {"), "{rust}");
}

#[test]
fn conditions_read_as_conditions() {
    let printed = printed(|b, x, far| {
        let (is_cold, count) = (b.flag("is_cold", ""), b.scalar("count", "", Type::Int));
        b.branch(x.gt(0.0).and(!&is_cold).and(count.differs(3)), |b| b.add(&count, 1), |b| b.set(&is_cold, true));
        b.branch(count.gt(0), |_| {}, |b| b.set(far, x));
    });
    for code in printed.map(|code| code.replace("s->", "s.")) {
        let expected = ["x > 0.0 && !s.is_cold && s.count != 3", "s.count += 1;", "s.count <= 0"];
        assert!(expected.iter().all(|text| code.contains(text)), "{code}");
    }
}

#[test]
fn a_long_function_is_printed_in_parts_that_are_named_after_their_headings() {
    let [c, rust] = printed(|b, x, far| {
        b.for_each("t", 5, |b, t| {
            let start = b.bind("start", x + t.to_real());
            for subject in ["thrust", "tilt"] {
                b.heading(subject);
                (0..110).for_each(|_| b.set(far, far * &start));
            }
        });
    });
    assert!(c.contains("v->start = x + (real)t;") && c.contains("run_part2_tilt(s, v);"), "{c}");
    assert!(rust.contains("start: Real = 0.0;") && rust.contains("fn run_part2_tilt(s: &mut Work, v: &mut RunValues)"));
}
