//! The elementary functions, from arithmetic and comparisons alone. So they run in lanes, need no library, and agree
//! between the languages. Each reduces its argument to a short interval, and sums a Taylor series there.

use crate::ir::{Builder, Expr, select};
use crate::kernel::Context;
use crate::kernel::constants::{Number, numbers};
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

numbers! {
    /// A sum with this has no digits after the point.
    ROUNDER = 1.5 * (1u64 << 52) as f64, 1.5 * (1 << 23) as f64;
    /// Beyond this, an exponential is zero or overflows.
    LARGEST_EXPONENT = 750.0, 105.0;
    /// Beyond this, the hyperbolic tangent is 1.
    LARGEST_TANH = 20.0, 10.0;
    /// The Taylor terms of the sine and the cosine, after their first.
    SINE_TERMS = 8.0, 5.0;
    /// Those of exp(r) - 1.
    EXPONENTIAL_TERMS = 13.0, 7.0;
    /// Those of the logarithm.
    LOGARITHM_TERMS = 10.0, 4.0;
    /// Those of the arc tangent.
    ARC_TERMS = 12.0, 5.0;
    /// The bits in each part of pi / 2 and log 2. The other bits leave room for an exact product with a whole number.
    PART_BITS = 30.0, 12.0;
    /// The largest power of two that is a whole step in the binary digits of an exponent.
    LARGEST_STEP = 512.0, 64.0;
}

/// What the nearest `f64` leaves of pi / 2 and of log 2, and what is left of the first after that.
const HALF_PI_REST: [f64; 2] = [6.123233995736766e-17, -1.4973849048591698e-33];
const LN_2_REST: [f64; 1] = [2.3190468138462996e-17];

pub(in crate::kernel) struct Elementary<'a>(pub &'a Context<'a>);

fn factorial(n: usize) -> f64 {
    (1..=n).map(|k| k as f64).product()
}

fn alternating(n: usize) -> f64 {
    if n.is_multiple_of(2) { 1.0 } else { -1.0 }
}

impl Elementary<'_> {
    fn count(&self, number: Number) -> usize {
        self.0.value_of(number) as usize
    }

    fn nearest_whole(&self, b: &mut Builder, name: &str, x: Expr) -> Expr {
        b.bind(name, ((x + self.0.number(ROUNDER)).rounded() - self.0.number(ROUNDER)).rounded())
    }

    /// The sum of `coefficient(n) x^n`. Its even and its odd terms run side by side, which halves the wait.
    fn series(&self, b: &mut Builder, x: &Expr, terms: Number, coefficient: impl Fn(usize) -> f64) -> Expr {
        let square = b.bind("power", x.squared());
        let [even, odd] = [0, 1].map(|first| {
            (first..self.count(terms))
                .step_by(2)
                .rev()
                .fold(0.0.into(), |rest: Expr, n| coefficient(n) + rest * &square)
        });
        b.bind("series", even + odd * x)
    }

    /// x - whole (leading + rest), with the constant cut into parts whose products are exact.
    fn reduced(&self, b: &mut Builder, x: &Expr, whole: &Expr, leading: f64, rest: &[f64], parts: usize) -> Expr {
        let (mut left, mut rest, mut x) = (leading, rest.iter(), x.clone());
        let mask = u64::MAX << (53 - self.count(PART_BITS));
        for last in (1..=parts).map(|part| part == parts) {
            // Once enough leading bits are gone, the next number fits in beside what is left.
            let more = if left.abs() < leading * 1e-8 || last { rest.next().copied().unwrap_or(0.0) } else { 0.0 };
            let part = if last { left + more } else { f64::from_bits((left + more).to_bits() & mask) };
            left = left - part + more;
            x = b.bind("reduced", (x - part * whole).rounded());
        }
        x
    }

    /// The sine and the cosine.
    pub fn circle(&self, b: &mut Builder, x: &Expr) -> [Expr; 2] {
        let quarters = self.nearest_whole(b, "quarters", FRAC_2_PI * x);
        let parts = if self.count(PART_BITS) < 20 { 4 } else { 3 };
        let r = self.reduced(b, x, &quarters, FRAC_PI_2, &HALF_PI_REST, parts);
        let square = b.bind("square", r.squared());
        let odd = self.series(b, &square, SINE_TERMS, |n| -alternating(n) / factorial(2 * n + 3));
        let even = self.series(b, &square, SINE_TERMS, |n| -alternating(n) / factorial(2 * n + 2));
        let (sine, cosine) = (b.bind("near_sine", &r + &r * &square * odd), b.bind("near_cosine", 1.0 + square * even));
        let turns = self.nearest_whole(b, "turns", 0.25 * &quarters);
        // From -2 to 2. These two are the cosine and the sine of that many right angles.
        let quadrant = b.bind("quadrant", quarters - 4.0 * turns);
        let along = b.bind("along", 1.0 - quadrant.abs());
        let across = b.bind("across", quadrant * (1.0 + &along));
        [b.bind("sine", &along * &sine + &across * &cosine), b.bind("cosine", along * cosine - across * sine)]
    }

    /// k and exp(r) - 1, where x = k log 2 + r.
    fn exponential_parts(&self, b: &mut Builder, x: &Expr) -> [Expr; 2] {
        let doublings = self.nearest_whole(b, "doublings", LOG2_E * x);
        let r = self.reduced(b, x, &doublings, LN_2, &LN_2_REST, 2);
        let rest = self.series(b, &r, EXPONENTIAL_TERMS, |n| factorial(n + 2).recip());
        [doublings, b.bind("growth", &r + r.squared() * rest)]
    }

    /// The steps that take any exponent apart, from `largest` down to 1.
    fn steps(largest: f64) -> impl Iterator<Item = f64> {
        std::iter::successors(Some(largest), |step| (*step > 1.0).then_some(step / 2.0))
    }

    /// `value` 2^`exponent`, for a whole exponent that the steps can add up to.
    fn doubled(b: &mut Builder, mut value: Expr, exponent: &Expr, steps: impl Iterator<Item = f64>) -> Expr {
        let (mut left, is_down) = (b.bind("left", exponent.abs()), b.bind("is_down", exponent.lt(0.0)));
        for step in steps {
            let takes = b.bind("takes", left.ge(step));
            let factor = select(&is_down, libm::exp2(-step), libm::exp2(step));
            value = b.bind("scaled", select(&takes, &value * factor, &value));
            left = b.bind("left", select(&takes, &left - step, &left));
        }
        value
    }

    pub fn exp(&self, b: &mut Builder, x: &Expr) -> Expr {
        let (most, largest) = (self.0.number(LARGEST_EXPONENT), self.0.value_of(LARGEST_STEP));
        // With the bound first, a NaN gets through.
        let x = b.bind("exponent", most.min((-&most).max(x)));
        let [doublings, growth] = self.exponential_parts(b, &x);
        let near = b.bind("near_one", 1.0 + growth);
        Self::doubled(b, near, &doublings, [largest].into_iter().chain(Self::steps(largest)))
    }

    pub fn tanh(&self, b: &mut Builder, x: &Expr) -> Expr {
        let exponent = b.bind("exponent", -2.0 * self.0.number(LARGEST_TANH).min(x.abs()));
        let [doublings, growth] = self.exponential_parts(b, &exponent);
        let scale = Self::doubled(b, 1.0.into(), &doublings, Self::steps(32.0));
        let fall = b.bind("fall", (1.0 - &scale) - scale * growth);
        let size = b.bind("size", &fall / (2.0 - &fall));
        select(x.lt(0.0), -&size, size)
    }

    pub fn log(&self, b: &mut Builder, x: &Expr) -> Expr {
        let (largest, is_small) = (self.0.value_of(LARGEST_STEP), b.bind("is_small", x.lt(1.0)));
        let (mut mantissa, mut count) = (x.clone(), Expr::from(0.0));
        for step in [largest].into_iter().chain(Self::steps(largest)) {
            let (up, down) = (libm::exp2(step), libm::exp2(-step));
            // After the last step, the mantissa is within a factor of the root of 2 from 1.
            let [low, high] = [select(&is_small, 0.0, up / SQRT_2), select(&is_small, down * SQRT_2, f64::MAX)];
            let takes = b.bind("takes", low.le(&mantissa).and(mantissa.le(high)));
            mantissa = b.bind("mantissa", select(&takes, &mantissa * select(&is_small, up, down), &mantissa));
            count = b.bind("count", select(&takes, &count + step, &count));
        }
        let (doublings, excess) =
            (b.bind("doublings", select(is_small, -&count, count)), b.bind("excess", mantissa - 1.0));
        let ratio = b.bind("ratio", &excess / (2.0 + &excess));
        let square = b.bind("square", ratio.squared());
        let rest = self.series(b, &square, LOGARITHM_TERMS, |n| 2.0 / (2 * n + 3) as f64);
        let logarithm = LN_2 * doublings + (&excess - ratio * (&excess - square * rest));
        // Minus infinity at zero, and NaN below it.
        select(x.gt(0.0), logarithm, -1.0 / x.sqrt().abs())
    }

    pub fn atan2(&self, b: &mut Builder, y: &Expr, x: &Expr) -> Expr {
        let (rise, run) = (b.bind("rise", y.abs()), b.bind("run", x.abs()));
        let is_steep = b.bind("is_steep", run.lt(&rise));
        let (short, long) =
            (b.bind("short", select(&is_steep, &run, &rise)), b.bind("long", select(&is_steep, &rise, &run)));
        // The angle is measured from the nearest of the slopes 0, 1/2 and 1.
        let [is_low, is_high] = [b.bind("is_low", short.le(0.25 * &long)), b.bind("is_high", short.gt(0.75 * &long))];
        let pick = |middle: f64, high: f64| select(&is_low, 0.0, select(&is_high, high, middle));
        let (slope, start) = (b.bind("slope", pick(0.5, 1.0)), pick(libm::atan(0.5), FRAC_PI_4));
        let across = select(long.le(0.0), 1.0, &long + &slope * &short);
        let tangent = b.bind("tangent", select(&is_low, &short, &short - slope * &long) / across);
        let square = b.bind("square", tangent.squared());
        let rest = self.series(b, &square, ARC_TERMS, |n| -alternating(n) / (2 * n + 3) as f64);
        let angle = b.bind("angle", start + (&tangent + &tangent * square * rest));
        let angle = b.bind("angle", select(is_steep, FRAC_PI_2 - &angle, &angle));
        let angle = b.bind("angle", select(x.lt(0.0), PI - &angle, &angle));
        select(y.lt(0.0), -&angle, angle)
    }
}
