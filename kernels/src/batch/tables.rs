//! The tables of a site's bases, in the form that multiplies packs.

use super::weights::Weights;
use bulktrace_elements::{Derivative, MAX_DERIVATIVE, Table};
use std::sync::{Arc, OnceLock};

const ORDERS: usize = MAX_DERIVATIVE + 1;

/// What a table is used for.
#[derive(Clone, Copy)]
pub(super) enum Use {
    /// From the nodes to the points.
    Evaluate,
    /// From the points to the nodes.
    Integrate,
    /// From one value that holds at all points to the nodes. The weights of the points are scaled to a sum of 1.
    Average,
}

/// By [`Use`] and derivative.
type Known = Vec<OnceLock<Box<Weights>>>;

/// Each is made on first use. They are by field, and the last is that of the cell's map.
/// They do not change if all weights of the site are scaled alike, so a clone shares them.
#[derive(Clone, Default)]
pub(crate) struct SiteWeights(Arc<OnceLock<Vec<OnceLock<Known>>>>);

impl crate::Site {
    /// A derivative of the basis of a field, or else of the cell's map. `None` if the field does not exist here.
    #[inline]
    pub(super) fn weights(
        &self,
        field: Option<usize>,
        derivative: Derivative,
        purpose: Use,
    ) -> Option<&Weights> {
        let table: &Table = match field {
            Some(field) => &self.fields[field].as_ref()?.1,
            None => &self.geometry,
        };
        let all = (self.weights.0).get_or_init(|| empty(self.fields.len() + 1));
        let known =
            all[field.unwrap_or(self.fields.len())].get_or_init(|| empty(3 * ORDERS.pow(3)));
        let index = (derivative.iter()).fold(purpose as usize, |index, &count| {
            index * ORDERS + usize::from(count)
        });
        Some(
            known[index]
                .get_or_init(|| Box::new(tabulate(table, &self.rule.weights, derivative, purpose))),
        )
    }
}

fn empty<T>(count: usize) -> Vec<OnceLock<T>> {
    (0..count).map(|_| OnceLock::new()).collect()
}

fn tabulate(table: &Table, weights: &[f64], derivative: Derivative, purpose: Use) -> Weights {
    let (values, nodes, points) = (table.dense(derivative), table.node_count(), weights.len());
    let value = |point: usize, node: usize| values[point * nodes + node];
    match purpose {
        Use::Evaluate => Weights::sparse(points, nodes, value),
        Use::Integrate => Weights::sparse(nodes, points, |node, point| value(point, node)),
        Use::Average => Weights::sparse(nodes, 1, |node, _| {
            let weighted = (0..points).map(|point| weights[point] * value(point, node));
            weighted.sum::<f64>() / weights.iter().sum::<f64>()
        }),
    }
}
