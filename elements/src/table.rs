//! A basis sampled at points: interpolation and its transpose, sum-factorised where both are tensor products.

use crate::sweep::{Four, Sweep};
use crate::{Basis, Derivative, Derivatives, MAX_DERIVATIVE, Point, Points};
use std::cell::Cell;
use std::sync::{Arc, OnceLock};

const ORDERS: usize = MAX_DERIVATIVE + 1;

/// One axis of a tensor basis on a grid.
#[derive(Debug)]
struct Factor {
    axis: usize,
    points: usize,
    nodes: usize,
    /// When its turn comes: the number of lines along this axis, and how far apart neighbours on one are.
    lines: usize,
    inner: usize,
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
    /// By derivative. Most tables of tensor cells never need any.
    dense: OnceLock<Vec<OnceLock<Vec<f64>>>>,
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
                    lines: 0,
                    inner: 0,
                    matrices: Default::default(),
                    transposes: Default::default(),
                    collocated: lines[axis].nodes() == grid[axis]
                        || grid[axis].len() * lines[axis].nodes().len() == 1,
                });
                factors.sort_by(|a, b| (a.points * b.nodes).cmp(&(b.points * a.nodes)));
                let mut sizes = lines.each_ref().map(|line| line.nodes().len());
                for factor in &mut factors {
                    sizes[factor.axis] = 1;
                    (factor.lines, factor.inner) = (
                        sizes.iter().product(),
                        sizes[..factor.axis].iter().product(),
                    );
                    sizes[factor.axis] = factor.points;
                }
                Some(factors)
            }
            _ => None,
        };
        Table {
            basis,
            points,
            factors,
            dense: OnceLock::new(),
        }
    }

    /// The number of polynomials.
    pub fn node_count(&self) -> usize {
        self.basis.nodes().len()
    }

    /// A derivative of every polynomial at each point: `[point][node]`.
    pub fn dense(&self, derivative: Derivative) -> &[f64] {
        let index = derivative
            .iter()
            .fold(0, |index, &count| index * ORDERS + usize::from(count));
        self.dense
            .get_or_init(|| vec![OnceLock::new(); ORDERS.pow(3)])[index]
            .get_or_init(|| {
                let Some(factors) = &self.factors else {
                    return self
                        .basis
                        .matrix(&self.points.iter().collect::<Vec<Point>>(), derivative);
                };
                let mut factors: Vec<&Factor> = factors.iter().collect();
                factors.sort_by_key(|factor| factor.axis);
                // The Kronecker product, built from the fastest axis outwards.
                let (mut product, mut width) = (vec![1.0], 1);
                for factor in factors {
                    let mut wider =
                        Vec::with_capacity(product.len() * factor.points * factor.nodes);
                    for outer in self
                        .line(factor, derivative[factor.axis].into())
                        .chunks(factor.nodes)
                    {
                        for inner in product.chunks(width) {
                            outer
                                .iter()
                                .for_each(|a| wider.extend(inner.iter().map(|b| a * b)));
                        }
                    }
                    (product, width) = (wider, width * factor.nodes);
                }
                product
            })
    }

    /// For a tensor basis on a grid, a derivative of its polynomials along one axis: `[point][node]`. It is empty for others.
    pub fn along(&self, axis: usize, order: usize) -> &[f64] {
        let factor = self.factors.iter().flatten().find(|own| own.axis == axis);
        factor.map_or(&[], |factor| self.line(factor, order))
    }

    fn line<'a>(&self, factor: &'a Factor, order: usize) -> &'a [f64] {
        factor.matrices[order].get_or_init(|| match (self.basis.lines(), &self.points) {
            (Some(lines), Points::Grid(grid)) => {
                lines[factor.axis].matrix(&grid[factor.axis], order)
            }
            _ => unreachable!("only a tensor basis on a grid has factors"),
        })
    }

    /// Takes `[node]` to a derivative at each `[point]`.
    pub fn evaluate(&self, derivative: Derivative, nodal: &[Four]) -> Vec<Four> {
        let mut result = Vec::new();
        self.evaluate_each(
            Derivatives::from_iter([derivative]),
            nodal,
            &mut |_, values| result = values.into(),
        );
        result
    }

    /// Hands [`Table::evaluate`] for each derivative to `take`. They share the sweeps that they have in common.
    pub fn evaluate_each(
        &self,
        wanted: Derivatives,
        nodal: &[Four],
        take: &mut dyn FnMut(Derivative, &[Four]),
    ) {
        let mut stages = STAGES.take();
        match &self.factors {
            Some(factors) => self.descend(factors, wanted, nodal, &mut stages, take),
            None => wanted.iter().for_each(|derivative| {
                let values = grown(&mut stages[0], self.points.count());
                let entries = self.dense(derivative);
                Sweep {
                    entries,
                    transposed: false,
                    columns: nodal.len(),
                    inner: 1,
                    adds: false,
                }
                .apply(nodal, values);
                take(derivative, values);
            }),
        }
        STAGES.set(stages);
    }

    /// Sweeps along the first of these axes, and for each order of derivative goes on with the rest.
    fn descend(
        &self,
        factors: &[Factor],
        wanted: Derivatives,
        input: &[Four],
        stages: &mut [Vec<Four>],
        take: &mut dyn FnMut(Derivative, &[Four]),
    ) {
        let ([factor, factors @ ..], [stage, stages @ ..]) = (factors, stages) else {
            return wanted.iter().for_each(|derivative| take(derivative, input));
        };
        for (order, wanted) in wanted.by_order(factor.axis) {
            let output = if order == 0 && factor.collocated {
                input
            } else {
                let (entries, output) = (
                    self.line(factor, order),
                    grown(stage, factor.lines * factor.points),
                );
                Sweep {
                    entries,
                    transposed: false,
                    columns: factor.nodes,
                    inner: factor.inner,
                    adds: false,
                }
                .apply(input, output);
                output
            };
            self.descend(factors, wanted, output, stages, take);
        }
    }

    /// The transpose of [`Table::evaluate_each`]: `give` fills `[point]` for each derivative, and `nodal` is set to
    /// their sum by `[node]`. There must be at least one.
    pub fn integrate(
        &self,
        given: Derivatives,
        give: &mut dyn FnMut(Derivative, &mut [Four]),
        nodal: &mut [Four],
    ) {
        let mut stages = STAGES.take();
        match &self.factors {
            Some(factors) => self.ascend(factors, given, nodal, &mut stages, give),
            None => given.iter().enumerate().for_each(|(index, derivative)| {
                let (entries, values) = (
                    self.dense(derivative),
                    grown(&mut stages[0], self.points.count()),
                );
                give(derivative, values);
                Sweep {
                    entries,
                    transposed: true,
                    columns: values.len(),
                    inner: 1,
                    adds: index > 0,
                }
                .apply(values, nodal);
            }),
        }
        STAGES.set(stages);
    }

    /// The transpose of [`Table::descend`].
    fn ascend(
        &self,
        factors: &[Factor],
        given: Derivatives,
        output: &mut [Four],
        stages: &mut [Vec<Four>],
        give: &mut dyn FnMut(Derivative, &mut [Four]),
    ) {
        let ([factor, factors @ ..], [stage, stages @ ..]) = (factors, stages) else {
            return given.iter().for_each(|derivative| give(derivative, output));
        };
        for (index, (order, given)) in given.by_order(factor.axis).enumerate() {
            // Order 0 comes first, so it may overwrite.
            if order == 0 && factor.collocated {
                self.ascend(factors, given, output, stages, give);
                continue;
            }
            let entries = factor.transposes[order].get_or_init(|| {
                let (matrix, Factor { points, nodes, .. }) = (self.line(factor, order), factor);
                (0..matrix.len())
                    .map(|index| matrix[index % points * nodes + index / points])
                    .collect()
            });
            let input = grown(stage, factor.lines * factor.points);
            self.ascend(factors, given, input, stages, give);
            Sweep {
                entries,
                transposed: false,
                columns: factor.points,
                inner: factor.inner,
                adds: index > 0,
            }
            .apply(input, output);
        }
    }
}

thread_local! {
    /// The result of the sweep along each axis, kept from call to call.
    static STAGES: Cell<[Vec<Four>; 3]> = const { Cell::new([const { Vec::new() }; 3]) };
}

/// So many entries of no meaning.
fn grown(stage: &mut Vec<Four>, length: usize) -> &mut [Four] {
    if stage.len() < length {
        stage.resize(length, [0.0; 4]);
    }
    &mut stage[..length]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Rule, Shape, Spacing};

    #[test]
    fn sum_factorisation_matches_the_dense_matrices() {
        let basis = Arc::new(Basis::new(Shape::Hex, 3, Spacing::Lobatto, None));
        let nodal: Vec<[f64; 4]> = (0..64)
            .map(|i| [f64::from(i).sin(), 1.0, 0.0, f64::from(i)])
            .collect();
        let close = |a: &[[f64; 4]], b: &[[f64; 4]]| {
            a.len() == b.len()
                && a.as_flattened()
                    .iter()
                    .zip(b.as_flattened())
                    .all(|(a, b)| (a - b).abs() < 1e-8 * (1.0 + a.abs()))
        };
        for face in [None, Some(1), Some(2)] {
            let grid = Rule::new(Shape::Hex, 4, face).points;
            let list = Table::new(basis.clone(), Points::List(grid.iter().collect()));
            let grid = Table::new(basis.clone(), grid);
            let (derivatives, mut count) = (
                Derivatives::from_iter([[0, 0, 0], [1, 0, 0], [1, 0, 1], [0, 2, 0]]),
                0,
            );
            grid.evaluate_each(derivatives, &nodal, &mut |derivative, values| {
                assert!(
                    grid.dense(derivative)
                        .iter()
                        .zip(list.dense(derivative))
                        .all(|(a, b)| (a - b).abs() < 1e-10)
                );
                assert!(close(values, &list.evaluate(derivative, &nodal)));
                count += 1;
            });
            let [by_sweeps, by_products] = [&grid, &list].map(|table| {
                let mut sum = vec![[f64::NAN; 4]; 64];
                table.integrate(
                    derivatives,
                    &mut |own, values| values.copy_from_slice(&list.evaluate(own, &nodal)),
                    &mut sum,
                );
                sum
            });
            assert!(count == 4 && close(&by_sweeps, &by_products));
        }
    }
}
