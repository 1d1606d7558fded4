//! A sparse matrix of values times a vector of expressions.

use super::param_block::ParamBlock;
use crate::ir::{Builder, Dims, Expr, Len, sum};
use crate::kernel::{At, Context};
use crate::plan::Value;
use std::collections::BTreeMap;

/// A row's nonzeros, each with its column.
pub(in crate::kernel) type SparseRow = Vec<(usize, Value)>;

impl Context<'_> {
    /// Written out with its constants folded, except for a large dense part, which is a loop over a table.
    pub fn multiply(&self, b: &mut Builder, matrix: &[SparseRow], vector: &[Expr], at: &At) -> Vec<Expr> {
        let is_used = |(column, value): &&(usize, Value)| !vector[*column].is(0.0) && !value.is(0.0);
        let mut matrix: Vec<SparseRow> =
            matrix.iter().map(|row| row.iter().filter(is_used).cloned().collect()).collect();
        let mut dense: Vec<Expr> = vec![0.0.into(); matrix.len()];
        while let Some(block) = ParamBlock::new(b, self, &matrix, vector.len()) {
            matrix.iter_mut().for_each(|row| row.retain(|(_, value)| !block.covers(value)));
            let product = b.unrolling(false, |b| block.times(b, vector, at));
            dense.iter_mut().zip(product).for_each(|(total, more)| *total = &*total + more);
        }
        if let Some((rows, columns)) = dense_part(&matrix, self.plan.most_folded_terms(at.wide)).filter(|_| !b.unroll) {
            let mut numbers = vec![vec![0.0; columns.len()]; rows.len()];
            for (numbers, row) in numbers.iter_mut().zip(&rows) {
                matrix[*row].retain(|(column, value)| match (columns.binary_search(column), value.constant()) {
                    (Ok(place), Some(number)) => {
                        numbers[place] += number;
                        false
                    }
                    _ => true,
                });
            }
            let vector = b.bind_all("factor", columns.iter().map(|column| vector[*column].clone()));
            rows.iter()
                .zip(self.multiply_by_table(b, numbers, &vector, at))
                .for_each(|(row, expr)| dense[*row] = &dense[*row] + expr);
        }
        let total = |(row, dense): (&SparseRow, Expr)| {
            sum(row.iter().map(|(column, value)| self.data.value(b, value, at) * &vector[*column]).chain([dense]))
        };
        matrix.iter().zip(dense).map(total).collect()
    }

    fn multiply_by_table(&self, b: &mut Builder, numbers: Vec<Vec<f64>>, vector: &[Expr], at: &At) -> Vec<Expr> {
        let (rows, columns) = (numbers.len(), vector.len());
        if at.wide {
            let dims = Dims::Grid(rows, Len::exact(columns));
            let table = self.data.table(b, "matrix", "A dense block of constants.", dims, numbers.concat());
            let result = b.local("product", Dims::Grid(rows, Len::padded(1)));
            b.for_each("row", rows, |b, i| {
                b.set(&result.row_lanes(i, 0), sum(vector.iter().enumerate().map(|(j, x)| table.cell(i, j) * x)));
            });
            return (0..rows).map(|i| result.row_lanes(i, 0)).collect();
        }
        // In one row of the horizon, the lanes are free to run down the columns.
        let by_column = (0..columns).flat_map(|j| numbers.iter().map(move |row| row[j])).collect();
        let dims = Dims::Grid(columns, Len::padded(rows));
        let table = self.data.table(b, "columns", "A dense block of constants, by column.", dims, by_column);
        let result = b.local("product", Dims::Vector(Len::padded(rows)));
        b.for_lanes("row", rows, |b, i| {
            b.set(&result.lanes(i), sum(vector.iter().enumerate().map(|(j, x)| table.row_lanes(j, i) * x)));
        });
        (0..rows).map(|i| result.at(i)).collect()
    }
}

/// The rows and columns of a block that is mostly constants, if it has more than `most` of them.
fn dense_part(matrix: &[SparseRow], most: usize) -> Option<(Vec<usize>, Vec<usize>)> {
    let constants =
        |row: usize| matrix[row].iter().filter(|(_, value)| value.constant().is_some()).map(|entry| entry.0);
    let longest = (0..matrix.len()).map(|row| constants(row).count()).max()?;
    let rows: Vec<_> = (0..matrix.len()).filter(|row| 3 * constants(*row).count() > longest).collect();
    let mut counts = BTreeMap::new();
    rows.iter().flat_map(|row| constants(*row)).for_each(|column| *counts.entry(column).or_insert(0) += 1);
    counts.retain(|_, count| 3 * *count > rows.len());
    (counts.values().sum::<usize>() > most).then(|| (rows, counts.into_keys().collect()))
}

/// With `columns` rows.
pub(in crate::kernel) fn transposed(matrix: &[SparseRow], columns: usize) -> Vec<SparseRow> {
    let mut result = vec![Vec::new(); columns];
    for (i, row) in matrix.iter().enumerate() {
        row.iter().for_each(|(j, value)| result[*j].push((i, value.clone())));
    }
    result
}
