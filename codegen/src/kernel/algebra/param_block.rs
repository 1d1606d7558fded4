//! A large matrix that is set at run time, read in loops. Written out, it would take a compiler minutes.

use crate::ir::{Array, Builder, Dims, Expr, Len};
use crate::kernel::{At, Context, Rows, local_name};
use crate::plan::{Affine, Value};
use std::collections::BTreeMap;

/// Entries of one parameter that are still written out, which is about twice as fast.
const MOST_WRITTEN_OUT: usize = 600;

/// Entry (i, j) is scale x one element of the parameter + shift, and zero where the parameter has no part.
pub(in crate::kernel) struct ParamBlock {
    param: usize,
    stored: Rows,
    places: Array,
    scales: Array,
    shifts: Option<Array>,
}

impl ParamBlock {
    /// For the parameter that feeds the most entries, if those are too many.
    pub fn new(b: &mut Builder, cx: &Context, matrix: &[Vec<(usize, Value)>], columns: usize) -> Option<Self> {
        let entries =
            matrix.iter().enumerate().flat_map(|(i, row)| row.iter().map(move |(j, value)| (i * columns + j, value)));
        let mut by_param: BTreeMap<usize, Vec<(usize, Affine)>> = BTreeMap::new();
        for (place, affine) in entries.filter_map(|(place, value)| Some((place, value.affine()?))) {
            by_param.entry(affine.param).or_default().push((place, affine));
        }
        let (param, fed) = by_param.into_iter().max_by_key(|(_, fed)| fed.len())?;
        (fed.len() > MOST_WRITTEN_OUT).then_some(())?;
        let (stored, name) = (&cx.data.params[param], &cx.plan.problem.params[param].name);
        let mut table = |part: &str, doc: &str, number: &dyn Fn(&Affine) -> f64| {
            let mut numbers = vec![0.0; matrix.len() * columns];
            fed.iter().for_each(|(place, affine)| numbers[*place] = number(affine));
            cx.data.table(b, &local_name(part, name), doc, Dims::Grid(matrix.len(), Len::exact(columns)), numbers)
        };
        let place = |affine: &Affine| stored.elements.partition_point(|element| *element < affine.index) as f64;
        Some(Self {
            param,
            stored: stored.rows.clone(),
            places: table("places", "Which stored element of the parameter each entry reads.", &place),
            scales: table("scales", "What each entry multiplies its element by.", &|affine| affine.scale),
            shifts: (fed.iter().any(|(_, affine)| affine.shift != 0.0))
                .then(|| table("shifts", "What each entry adds to that.", &|affine| affine.shift)),
        })
    }

    pub fn covers(&self, value: &Value) -> bool {
        value.affine().is_some_and(|affine| affine.param == self.param)
    }

    pub fn entry(&self, i: &Expr, j: &Expr, at: &At) -> Expr {
        let shift = self.shifts.as_ref().map_or(0.0.into(), |shifts| shifts.cell(i, j));
        self.scales.cell(i, j) * self.stored.get(self.places.cell(i, j).to_int(), at) + shift
    }

    /// The block times a vector.
    pub fn times(&self, b: &mut Builder, vector: &[Expr], at: &At) -> Vec<Expr> {
        let rows = self.places.dims.rows();
        let [factors, product] = [("factors", vector.len()), ("product", rows)]
            .map(|(name, len)| b.local(name, Dims::Grid(len, Len::padded(1))));
        vector.iter().enumerate().for_each(|(j, value)| b.set(&factors.element(j, 0, at.wide), value));
        b.for_each("row", rows, |b, i| {
            let total = at.var(b, "total", 0.0);
            b.for_each("column", vector.len(), |b, j| {
                b.add(&total, self.entry(i, j, at) * factors.element(j, 0, at.wide))
            });
            b.set(&product.element(i, 0, at.wide), total);
        });
        (0..rows).map(|i| product.element(i, 0, at.wide)).collect()
    }
}
