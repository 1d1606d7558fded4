//! Vector loops over dense matrices, with the lanes along their rows.

use crate::ir::{Array, Builder, Expr, sum};

/// Rows that `add_rows` takes at once, which shares each load and store of the target among them.
pub(in crate::kernel) const BUNDLE: usize = 4;
/// Rows of a tile: enough sums in flight to hide the latency of each.
const TILE: usize = 8;

/// Runs `body` on the indices below `count`, `size` at a time and then the rest, with the first of them.
fn in_groups(b: &mut Builder, name: &str, count: usize, size: usize, mut body: impl FnMut(&mut Builder, &Expr, usize)) {
    let whole = count / size * size;
    b.for_range(name, 0, whole, size, |b, first| body(b, first, size));
    if whole < count {
        body(b, &whole.into(), count - whole);
    }
}

pub(in crate::kernel) fn fill(b: &mut Builder, target: &Array, len: impl Into<Expr>, value: impl Fn(&Expr) -> Expr) {
    b.for_lanes("j", len, |b, j| b.set(&target.lanes(j), value(j)));
}

/// Adds a multiple of a row of `matrix` to `target` for each term below `count`. `term` gives the multiple and the row.
///
/// A count that is not constant is rounded up to a multiple of `BUNDLE`.
pub(in crate::kernel) fn add_rows(
    b: &mut Builder,
    (target, len): (&Array, &Expr),
    matrix: &Array,
    count: &Expr,
    term: impl Fn(&Expr) -> (Expr, Expr),
) {
    let bundle = |b: &mut Builder, first: &Expr, size: usize| {
        let (factors, rows): (Vec<_>, Vec<_>) = (0..size).map(|k| term(&(first + k))).unzip();
        let (factors, rows) = (b.bind_all("factor", factors), b.bind_all("row", rows));
        b.for_lanes("j", len, |b, j| {
            b.add(
                &target.lanes(j),
                sum(factors.iter().zip(&rows).map(|(factor, row)| factor * matrix.row_lanes(row, j))),
            );
        });
    };
    match count.literal() {
        Some(count) => in_groups(b, "k", count as usize, BUNDLE, bundle),
        None => b.for_range("k", 0, count, BUNDLE, |b, first| bundle(b, first, BUNDLE)),
    }
}

/// The lanes of a matrix, by row and first column.
pub(in crate::kernel) type Lanes<'a> = &'a dyn Fn(&Expr, &Expr) -> Expr;

/// target = start + left right, where `left` gives single elements.
pub(in crate::kernel) struct Product<'a> {
    pub rows: usize,
    pub depth: usize,
    /// `None` for just the blocks that reach the lower triangle.
    pub columns: Option<usize>,
    pub start: Lanes<'a>,
    pub left: &'a dyn Fn(&Expr, &Expr) -> Expr,
    pub right: Lanes<'a>,
    pub target: Lanes<'a>,
}

impl Product<'_> {
    pub fn emit(&self, b: &mut Builder) {
        in_groups(b, "i", self.rows, TILE, |b, first, size| {
            b.for_lanes("j", self.columns.map_or(first + size, Expr::from), |b, j| {
                let sums: Vec<_> =
                    (0..size).map(|i| b.lanes_var(&format!("sum{i}"), (self.start)(&(first + i), j))).collect();
                b.for_each("k", self.depth, |b, k| {
                    let right = b.bind("right", (self.right)(k, j));
                    sums.iter().enumerate().for_each(|(i, sum)| b.add(sum, (self.left)(&(first + i), k) * &right));
                });
                sums.iter().enumerate().for_each(|(i, sum)| b.set(&(self.target)(&(first + i), j), sum));
            });
        });
    }
}
