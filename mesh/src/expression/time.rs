//! Expressions that use `time`. As functions of space they stand for the end of the motion.

use super::{Function, INPUTS};
use bulktrace_codegen::graph::{Graph, Id};
use bulktrace_codegen::{Tape, Variable};

/// Stands for `time` in a graph.
pub(super) const TIME: Variable = Variable::Given(0);

/// An expression with `time` still in it.
pub(super) struct Timed {
    pub graph: Graph,
    pub root: Id,
}

impl Timed {
    /// `None` if the expression does not use `time`.
    pub fn of(source: &Graph, root: Id) -> Option<Self> {
        source.variables(&[root]).contains(&TIME).then(|| {
            let mut graph = Graph::default();
            let root = graph.import(source, root);
            Timed { graph, root }
        })
    }

    /// The function of space at one time.
    fn at(&self, time: f64, key: &str) -> Function {
        let (graph, root) = self.frozen(time);
        Function::new(&graph, root, key)
    }

    /// The function that stands for it, which can give those of other times.
    pub fn into_function(self, end_time: f64, key: &str) -> Function {
        let (graph, root) = self.frozen(end_time);
        Function::with_course(&graph, root, key, Some(self))
    }

    fn frozen(&self, time: f64) -> (Graph, Id) {
        let mut graph = self.graph.clone();
        let instant = graph.constant(time);
        let root = graph.substitute(&[self.root], |_, variable| {
            (variable == TIME).then_some(instant)
        })[0];
        (graph, root)
    }
}

/// `[root][time]` at one point.
fn over_time(
    graph: &Graph,
    roots: &[Id],
    [x, y, z, level]: [f64; 4],
    times: &[f64],
) -> Vec<Vec<f64>> {
    let tape = Tape::record(graph, &[&INPUTS[..], &[TIME]].concat(), roots);
    let (mut values, mut outputs, mut registers) = (
        vec![Vec::new(); roots.len()],
        vec![[0.0]; roots.len()],
        Vec::new(),
    );
    for &time in times {
        tape.run(
            &[[x], [y], [z], [level], [time]],
            &mut outputs,
            &mut registers,
        );
        values
            .iter_mut()
            .zip(&outputs)
            .for_each(|(values, output)| values.push(output[0]));
    }
    values
}

impl Function {
    /// Whether it changes with time.
    pub fn is_timed(&self) -> bool {
        self.0.timed.is_some()
    }

    /// The function of space at a time.
    pub fn at_time(&self, time: f64) -> Function {
        self.0
            .timed
            .as_ref()
            .map_or_else(|| self.clone(), |timed| timed.at(time, self.key()))
    }

    /// Its values at one point at several times. Empty unless it is timed.
    pub fn over_time(&self, point: [f64; 4], times: &[f64]) -> Vec<f64> {
        self.0
            .timed
            .iter()
            .flat_map(|timed| over_time(&timed.graph, &[timed.root], point, times).concat())
            .collect()
    }

    /// The instants at which it may jump or have a kink at one point. They are looked for between rising `times`, and
    /// interpolated there.
    pub fn switching_times(&self, point: [f64; 4], times: &[f64]) -> Vec<f64> {
        let Some(timed) = &self.0.timed else {
            return Vec::new();
        };
        let mut graph = timed.graph.clone();
        let switches = graph.smooth_switches(timed.root);
        let mut instants = Vec::new();
        for values in over_time(&graph, &switches, point, times) {
            for (ends, values) in times.windows(2).zip(values.windows(2)) {
                if (values[0] > 0.0) != (values[1] > 0.0) {
                    instants
                        .push(ends[0] + (ends[1] - ends[0]) * values[0] / (values[0] - values[1]));
                }
            }
        }
        instants.retain(|instant| instant.is_finite());
        instants
    }
}
