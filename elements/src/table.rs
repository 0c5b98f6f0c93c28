//! A basis sampled at points: interpolation and its transpose, sum-factorised where both are tensor products.

use crate::sweep::Sweep;
use crate::{Basis, Derivative, MAX_DERIVATIVE, Point, Points};
use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

const ORDERS: usize = MAX_DERIVATIVE + 1;

/// One axis of a tensor basis on a grid.
#[derive(Debug)]
struct Factor {
    axis: usize,
    points: usize,
    nodes: usize,
    /// `[derivative][point][node]`
    matrices: [OnceLock<Vec<f64>>; ORDERS],
    /// `[derivative][node][point]`
    transposes: [OnceLock<Vec<f64>>; ORDERS],
    /// Whether the points are the nodes.
    collocated: bool,
}

/// A basis at fixed points. Four functions are handled at once, as `[f64; 4]`.
#[derive(Debug)]
pub struct Table {
    basis: Arc<Basis>,
    points: Points,
    /// In the order that shrinks the data soonest.
    factors: Option<[Factor; 3]>,
    dense: Vec<OnceLock<Vec<f64>>>,
}

impl Table {
    /// Prepares `basis` at `points`. Dense matrices are computed on first use.
    pub fn new(basis: Arc<Basis>, points: Points) -> Self {
        let factors = match (basis.lines(), &points) {
            (Some(lines), Points::Grid(grid)) => {
                let mut factors: [Factor; 3] = std::array::from_fn(|axis| Factor {
                    axis,
                    points: grid[axis].len(),
                    nodes: lines[axis].nodes().len(),
                    matrices: Default::default(),
                    transposes: Default::default(),
                    collocated: lines[axis].nodes() == grid[axis] || grid[axis].len() * lines[axis].nodes().len() == 1,
                });
                factors.sort_by(|a, b| (a.points * b.nodes).cmp(&(b.points * a.nodes)));
                Some(factors)
            }
            _ => None,
        };
        Table { basis, points, factors, dense: (0..ORDERS.pow(3)).map(|_| OnceLock::new()).collect() }
    }

    /// The number of polynomials.
    pub fn node_count(&self) -> usize {
        self.basis.nodes().len()
    }

    /// A derivative of every polynomial at each point: `[point][node]`.
    pub fn dense(&self, derivative: Derivative) -> &[f64] {
        let index = derivative.iter().fold(0, |index, &count| index * ORDERS + usize::from(count));
        self.dense[index].get_or_init(|| {
            let Some(factors) = &self.factors else {
                return self.basis.matrix(&self.points.iter().collect::<Vec<Point>>(), derivative);
            };
            let mut factors: Vec<&Factor> = factors.iter().collect();
            factors.sort_by_key(|factor| factor.axis);
            // The Kronecker product, built from the fastest axis outwards.
            let (mut product, mut width) = (vec![1.0], 1);
            for factor in factors {
                let mut wider = Vec::with_capacity(product.len() * factor.points * factor.nodes);
                for outer in self.line(factor, derivative[factor.axis].into()).chunks(factor.nodes) {
                    for inner in product.chunks(width) {
                        outer.iter().for_each(|a| wider.extend(inner.iter().map(|b| a * b)));
                    }
                }
                (product, width) = (wider, width * factor.nodes);
            }
            product
        })
    }

    fn line<'a>(&self, factor: &'a Factor, order: usize) -> &'a [f64] {
        factor.matrices[order].get_or_init(|| match (self.basis.lines(), &self.points) {
            (Some(lines), Points::Grid(grid)) => lines[factor.axis].matrix(&grid[factor.axis], order),
            _ => unreachable!("only a tensor basis on a grid has factors"),
        })
    }

    /// Takes `[node]` to a derivative at each `[point]`.
    pub fn evaluate(&self, derivative: Derivative, nodal: &[[f64; 4]]) -> Vec<[f64; 4]> {
        let mut result = self.evaluate_all(&[derivative], nodal);
        result.swap_remove(0)
    }

    /// [`Table::evaluate`] for several derivatives, which share the sweeps that they have in common.
    pub fn evaluate_all(&self, derivatives: &[Derivative], nodal: &[[f64; 4]]) -> Vec<Vec<[f64; 4]>> {
        let Some(factors) = &self.factors else {
            let product = |&derivative: &Derivative| {
                Sweep { entries: self.dense(derivative), transposed: false, columns: nodal.len(), inner: 1 }
                    .add(nodal, Vec::new())
            };
            return derivatives.iter().map(product).collect();
        };
        let mut sizes = [0; 3];
        factors.iter().for_each(|factor| sizes[factor.axis] = factor.nodes);
        // The partial results of a stage follow each other. `sources` says which is that of each derivative.
        let (mut stage, mut sources) = (Cow::Borrowed(nodal), vec![0; derivatives.len()]);
        let mut keys = Vec::with_capacity(derivatives.len());
        let add = |factor: &Factor, sizes: [usize; 3], order: usize, input: &[[f64; 4]], output: &mut [[f64; 4]]| {
            if order == 0 && factor.collocated {
                return output.copy_from_slice(input);
            }
            let (entries, inner) = (self.line(factor, order), sizes[..factor.axis].iter().product());
            Sweep { entries, transposed: false, columns: factor.nodes, inner }.add_to(input, output);
        };
        let lengths = |factor: &Factor, sizes: [usize; 3]| {
            let others: usize = (0..3).filter(|&axis| axis != factor.axis).map(|axis| sizes[axis]).product();
            (others * factor.nodes, others * factor.points)
        };
        let [earlier @ .., last] = factors;
        for factor in earlier {
            keys.clear();
            for (source, derivative) in sources.iter_mut().zip(derivatives) {
                let key = (*source, usize::from(derivative[factor.axis]));
                *source = keys.iter().position(|&known| known == key).unwrap_or_else(|| {
                    keys.push(key);
                    keys.len() - 1
                });
            }
            let (before, after) = lengths(factor, sizes);
            let mut next = vec![[0.0; 4]; keys.len() * after];
            for (index, &(source, order)) in keys.iter().enumerate() {
                add(factor, sizes, order, &stage[source * before..][..before], &mut next[index * after..][..after]);
            }
            (sizes[factor.axis], stage) = (factor.points, Cow::Owned(next));
        }
        let (before, after) = lengths(last, sizes);
        let finish = |(source, derivative): (usize, &Derivative)| {
            let mut values = vec![[0.0; 4]; after];
            add(last, sizes, derivative[last.axis].into(), &stage[source * before..][..before], &mut values);
            values
        };
        sources.into_iter().zip(derivatives).map(finish).collect()
    }

    /// The transpose of [`Table::evaluate_all`]: takes `[point]` for each derivative to one `[node]`.
    pub fn integrate(&self, mut stage: Vec<(Derivative, Vec<[f64; 4]>)>) -> Vec<[f64; 4]> {
        let Some(factors) = &self.factors else {
            return stage.iter().fold(Vec::new(), |sum, (derivative, values)| {
                Sweep { entries: self.dense(*derivative), transposed: true, columns: values.len(), inner: 1 }
                    .add(values, sum)
            });
        };
        let mut sizes = [0; 3];
        factors.iter().for_each(|factor| sizes[factor.axis] = factor.points);
        for factor in factors.iter().rev() {
            let (inner, mut next) = (sizes[..factor.axis].iter().product(), Vec::<(Derivative, Vec<_>)>::new());
            // Those that need no sweep come first, so that the others can be added to them.
            stage.sort_unstable_by_key(|entry| entry.0[factor.axis]);
            for (mut derivative, values) in stage {
                let order = usize::from(std::mem::take(&mut derivative[factor.axis]));
                if order == 0 && factor.collocated {
                    next.push((derivative, values));
                    continue;
                }
                let entries = factor.transposes[order].get_or_init(|| {
                    let (matrix, Factor { points, nodes, .. }) = (self.line(factor, order), factor);
                    (0..matrix.len()).map(|index| matrix[index % points * nodes + index / points]).collect()
                });
                let known = next.iter().position(|entry| entry.0 == derivative);
                let sum = known.map_or(Vec::new(), |known| next.swap_remove(known).1);
                next.push((
                    derivative,
                    Sweep { entries, transposed: false, columns: factor.points, inner }.add(&values, sum),
                ));
            }
            (sizes[factor.axis], stage) = (factor.nodes, next);
        }
        stage.pop().unwrap_or_default().1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Rule, Shape, Spacing};

    #[test]
    fn sum_factorisation_matches_the_dense_matrices() {
        let basis = Arc::new(Basis::new(Shape::Hex, 3, Spacing::Lobatto, None));
        let nodal: Vec<[f64; 4]> = (0..64).map(|i| [f64::from(i).sin(), 1.0, 0.0, f64::from(i)]).collect();
        let close = |a: &[[f64; 4]], b: &[[f64; 4]]| {
            a.len() == b.len()
                && a.as_flattened().iter().zip(b.as_flattened()).all(|(a, b)| (a - b).abs() < 1e-8 * (1.0 + a.abs()))
        };
        for face in [None, Some(1), Some(2)] {
            let grid = Rule::new(Shape::Hex, 4, face).points;
            let list = Table::new(basis.clone(), Points::List(grid.iter().collect()));
            let grid = Table::new(basis.clone(), grid);
            let derivatives = [[0, 0, 0], [1, 0, 0], [1, 0, 1], [0, 2, 0]];
            let all: Vec<_> = derivatives.into_iter().zip(grid.evaluate_all(&derivatives, &nodal)).collect();
            for &(derivative, ref values) in &all {
                assert!(grid.dense(derivative).iter().zip(list.dense(derivative)).all(|(a, b)| (a - b).abs() < 1e-10));
                assert!(close(values, &list.evaluate(derivative, &nodal)));
            }
            assert!(close(&grid.integrate(all.clone()), &list.integrate(all)));
        }
    }
}
