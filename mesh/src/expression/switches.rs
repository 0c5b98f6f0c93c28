//! Where a function jumps or has a kink, and how far it may range between samples.

use super::{Function, INPUTS};
use bulktrace_codegen::Variable;
use bulktrace_codegen::graph::{Id, Interval};
use nalgebra::Vector3;

/// What a function may do within a box.
pub struct Enclosure {
    /// Bounds on its values.
    pub values: Interval,
    /// Whether it may jump or have a kink there.
    pub may_switch: bool,
}

fn input_number(variable: Variable) -> usize {
    INPUTS
        .iter()
        .position(|&input| input == variable)
        .unwrap_or(0)
}

impl Function {
    /// Bounds over a box of `[x, y, z, c]`.
    pub fn enclose(&self, inputs: [Interval; 4]) -> Enclosure {
        let (values, may_switch) = self
            .0
            .graph
            .enclose(self.0.root, |variable| inputs[input_number(variable)]);
        Enclosure { values, may_switch }
    }

    /// Smooth functions, one of which is zero wherever this one jumps or has a kink.
    pub fn switches(&self) -> Vec<Function> {
        let mut graph = self.0.graph.clone();
        let pieces = graph.smooth_switches(self.0.root);
        pieces
            .into_iter()
            .map(|piece| Function::new(&graph, piece, self.key()))
            .collect()
    }

    /// The smooth functions, one of which this one is at any point.
    pub(crate) fn branches(&self) -> Vec<Function> {
        if self.is_smooth() {
            return vec![self.clone()];
        }
        let mut graph = self.0.graph.clone();
        let pieces = graph.smooth_branches(self.0.root);
        pieces
            .into_iter()
            .map(|piece| Function::new(&graph, piece, self.key()))
            .collect()
    }

    fn value_of(&self, node: Id, point: Vector3<f64>) -> f64 {
        self.0.graph.evaluate(&[node], |variable| {
            point.get(input_number(variable)).copied().unwrap_or(0.0)
        })[0]
    }

    /// The smooth function that this one is around a point. It must not use `c`.
    pub fn branch_at(&self, point: Vector3<f64>) -> Function {
        if self.is_smooth() {
            return self.clone();
        }
        let mut graph = self.0.graph.clone();
        let root = graph.branch(self.0.root, |switch| {
            Some(self.value_of(switch, point) > 0.0)
        });
        Function::new(&graph, root, self.key())
    }

    /// A smooth function that rounds each kink off over about `length`. The switches are measured near a point.
    pub fn rounded(&self, near: Vector3<f64>, length: f64) -> Function {
        let width = |switch: Id| {
            let steps = (0..3)
                .flat_map(|axis| [-length, length].map(|step| near + Vector3::ith(axis, step)));
            let changes = steps
                .map(|point| (self.value_of(switch, point) - self.value_of(switch, near)).abs());
            changes.fold(f64::MIN_POSITIVE.sqrt(), f64::max)
        };
        let mut graph = self.0.graph.clone();
        let root = graph.rounded(self.0.root, width);
        Function::new(&graph, root, self.key())
    }
}
