//! Small dense linear algebra on nodes. Matrices are lists of rows.

use super::{Graph, Id, ONE, ZERO};

impl Graph {
    /// The determinant, by expansion along the first row.
    pub(crate) fn determinant(&mut self, matrix: &[Vec<Id>]) -> Id {
        let Some(top) = matrix.first() else {
            return ONE;
        };
        let pairs: Vec<(Id, Id)> = (0..top.len())
            .map(|column| (top[column], self.cofactor(matrix, 0, column)))
            .collect();
        self.dot(pairs)
    }

    fn cofactor(&mut self, matrix: &[Vec<Id>], row: usize, column: usize) -> Id {
        let mut minor = matrix.to_vec();
        minor.remove(row);
        minor
            .iter_mut()
            .for_each(|entries| _ = entries.remove(column));
        let determinant = self.determinant(&minor);
        self.signed((row + column) % 2 == 1, determinant)
    }

    /// The inverse of any regular matrix of a few rows, by cofactors.
    pub(crate) fn inverse(&mut self, matrix: &[Vec<Id>]) -> Vec<Vec<Id>> {
        let determinant = self.determinant(matrix);
        let mut entry = |row: usize, column: usize| {
            let cofactor = self.cofactor(matrix, column, row);
            self.div(cofactor, determinant)
        };
        (0..matrix.len())
            .map(|row| (0..matrix.len()).map(|column| entry(row, column)).collect())
            .collect()
    }

    /// The lower triangle of the Schur complement after the first `count` unknowns of a symmetric matrix, which is
    /// given by its lower triangle and needs no pivoting.
    pub(crate) fn schur_complement(
        &mut self,
        mut lower: Vec<Vec<Id>>,
        count: usize,
    ) -> Vec<Vec<Id>> {
        for pivot in 0..count {
            let column: Vec<Id> = lower[pivot..].iter().map(|row| row[pivot]).collect();
            for (index, row) in lower[pivot..].iter_mut().enumerate().skip(1) {
                let factor = self.div(row[pivot], column[0]);
                for (entry, &other) in row[pivot + 1..].iter_mut().zip(&column[1..=index]) {
                    let change = self.mul(factor, other);
                    *entry = self.sub(*entry, change);
                }
            }
        }
        lower[count..]
            .iter()
            .map(|row| row[count..].to_vec())
            .collect()
    }

    /// Minus the inverse of a symmetric definite matrix: the Schur complement of the matrix bordered by the identity.
    pub(crate) fn negative_inverse(&mut self, matrix: &[Vec<Id>]) -> Vec<Vec<Id>> {
        let size = matrix.len();
        let border = (0..size).map(|row| {
            (0..2 * size)
                .map(|column| if column == row { ONE } else { ZERO })
                .collect()
        });
        let lower = self.schur_complement(matrix.iter().cloned().chain(border).collect(), size);
        (0..size)
            .map(|row| {
                (0..size)
                    .map(|column| lower[row.max(column)][row.min(column)])
                    .collect()
            })
            .collect()
    }
}
