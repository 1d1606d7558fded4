//! Folding, unrolling and pruning, each by the text of what it leaves.

use super::{Builder, Dims, Expr, Len, Overlay, Type, enumeration, select, sum};

enumeration! {
    /// For the tests.
    enum Light {
        /// Stop.
        Red,
        /// Go.
        Green,
    }
}

/// Of `run`, which takes a real `x` and an integer `n`, and returns what `body` does. The first line is left out.
fn text(body: impl FnOnce(&mut Builder, &Expr, &Expr) -> Expr) -> String {
    let mut b = Builder::new(false);
    b.export("run", "", |b| {
        let (x, n) = (b.parameter("x", Type::Real), b.parameter("n", Type::Int));
        let result = body(b, &x, &n);
        b.return_value(result);
    });
    b.finish().to_string().strip_prefix("real = f64\n").unwrap().trim().to_owned()
}

fn assert_text(found: &str, expected: &str) {
    let margin = |line: &str| line.strip_prefix("        ").unwrap_or(line).to_owned();
    assert_eq!(found, expected.trim().lines().map(margin).collect::<Vec<_>>().join("\n"), "\n{found}");
}

#[test]
fn expressions_fold_as_they_are_built() {
    type Formula = fn(&Expr, &Expr) -> Expr;
    let cases: [(Formula, &str); 12] = [
        (|x, _| 1.0 * x + 0.0 * x - 0.0, "x"),
        (|x, _| 2.0 * (x * 3.0), "6.0 * x"),
        (|x, _| x / 4.0, "0.25 * x"),
        (|x, _| x + -2.0 * x.abs(), "x - (2.0 * abs(x))"),
        (|x, _| x.clamp(f64::NEG_INFINITY, 1.0), "min(x, 1.0)"),
        (|x, _| x * Expr::constant("gain", "", 3.0) + x * Expr::constant("off", "", 0.0), "GAIN{3.0} * x"),
        (|x, _| sum([2.0 * x, 0.0.into(), x.sqrt()]), "sqrt(x) + (2.0 * x)"),
        (|x, _| select(x.lt(f64::INFINITY), x, 7.0), "x"),
        (|x, _| x.gt(0.0).and(true).or(false), "0.0 < x"),
        (|_, n| !n.gt(3), "n <= 3"),
        (|x, _| !x.gt(3.0), "not (3.0 < x)"),
        (|_, _| Expr::from(Light::Red).differs(Light::Green), "true"),
    ];
    for (formula, expected) in cases {
        assert_eq!(text(|_, x, n| formula(x, n)).rsplit_once("return ").unwrap().1, expected);
    }
}

#[test]
fn known_branches_and_short_loops_are_written_out() {
    let found = text(|b, x, n| {
        let total = b.var("total", 0.0);
        b.branch(false, |b| b.add(&total, 1.0), |b| b.add(&total, x));
        b.for_each("never", 0, |b, _| b.add(&total, 2.0));
        b.unrolling(true, |b| b.for_range("i", 3, 5, 1, |b, i| b.add(&total, i.to_real())));
        b.for_down("k", n, 9, |b, k| b.add(&total, k.to_real()));
        total
    });
    let expected = "
        export fn run(x: real, n: int) -> real
            var total: real = 0.0
            total = total + x
            total = total + 3.0
            total = total + 4.0
            for k from n down to 0
                total = total + to_real(k)
            return total";
    assert_text(&found, expected);
}

#[test]
fn what_nothing_reads_is_pruned() {
    let found = text(|b, x, n| {
        let (unread, peak) = (b.field("unread", "", Dims::Vector(Len::exact(2))), b.scalar("peak", "", Type::Real));
        let table = b.table("table", "", Dims::Vector(Len::exact(2)), vec![1.0, 2.0]);
        let fill = b.function("fill", "", |b| b.for_each("i", 2, |b, i| b.set(&unread.at(i), table.at(i))));
        b.heading("idle");
        b.call(fill, &[]);
        let count = b.var("count", 0);
        b.when(n.gt(0), |b| b.add(&count, 1));
        b.raise(&peak, x);
        b.heading("useful");
        b.bind("square", x.squared())
    });
    let expected = "
        export fn run(x: real, n: int) -> real
            # useful
            let square: real = x * x
            return square";
    assert_text(&found, expected);
}

#[test]
fn flags_enums_lanes_and_namesakes_have_their_text() {
    let found = text(|b, x, n| {
        let (is_on, light) = (b.flag("is_on", ""), b.scalar("light", "", Light::TYPE));
        let overlay = Some(Overlay { name: "first", doc: "" });
        let row = b.in_overlay(overlay, |b| b.field("row", "", Dims::Vector(Len::padded(5))));
        b.for_lanes("t", 5, |b, t| b.set(&row.lanes(t), x));
        b.repeat_up_to(n, |b| {
            b.break_if(is_on.and(light.equals(Light::Green)));
            let [first, second] = [0, 1].map(|i| b.bind("value", row.at(i)));
            b.branch(first.lt(second), |b| b.set(&light, Light::Red), |b| b.set(&is_on, true));
        });
        light
    });
    let expected = "
        enum Light = Red | Green
        field @is_on: bool
        field @light: Light
        field @row: real[5 padded] in first

        export fn run(x: real, n: int) -> Light
            for t from 0 below 5 by LANES
                @row[t..] = x
            repeat up to n
                if @is_on and (@light == Light::Green)
                    break
                let value: real = @row[0]
                let value.2: real = @row[1]
                if value < value.2
                    @light = Light::Red
                else
                    @is_on = true
            return @light";
    assert_text(&found, expected);
}

#[test]
#[cfg(debug_assertions)]
#[should_panic = "Less does not take"]
fn enums_have_no_order() {
    text(|b, _, _| b.scalar("light", "", Light::TYPE).lt(Light::Green));
}
