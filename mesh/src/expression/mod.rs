//! The expressions of a case: functions of `x`, `y`, `z` and the level `c`, on the form compiler's graph.

mod definitions;
mod formula;
mod parse;
mod switches;
mod time;
mod tokens;

pub use definitions::Definitions;
pub use formula::Formula;
pub use switches::Enclosure;

use bulktrace_codegen::graph::{Graph, Id, ONE, ZERO};
use bulktrace_codegen::{CoefficientDerivative, Tape, Variable};
use bulktrace_elements::{VALUE, lowered, raised};
use nalgebra::Vector3;
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::sync::{Arc, OnceLock, RwLock};

const INPUTS: [Variable; 4] = [
    Variable::Position(0),
    Variable::Position(1),
    Variable::Position(2),
    Variable::Level(VALUE),
];

struct Compiled {
    graph: Graph,
    root: Id,
    key: String,
    derivatives: RwLock<FxHashMap<CoefficientDerivative, Arc<Tape>>>,
    with_gradient: OnceLock<Tape>,
    /// The whole expression, if this function is only its value at one time.
    timed: Option<time::Timed>,
}

/// A function of space that remembers the key that gave it.
#[derive(Clone)]
pub struct Function(Arc<Compiled>);

thread_local! {
    /// The scratch space of tapes that run on eight points.
    static REGISTERS: RefCell<Vec<[f64; 8]>> = const { RefCell::new(Vec::new()) };
}

impl Function {
    fn new(source: &Graph, root: Id, key: &str) -> Self {
        Function::with_course(source, root, key, None)
    }

    fn with_course(source: &Graph, root: Id, key: &str, timed: Option<time::Timed>) -> Self {
        let mut graph = Graph::default();
        let root = graph.import(source, root);
        Function(Arc::new(Compiled {
            graph,
            root,
            key: key.into(),
            derivatives: Default::default(),
            with_gradient: OnceLock::new(),
            timed,
        }))
    }

    /// A constant.
    pub fn number(value: f64, key: &str) -> Self {
        let mut graph = Graph::default();
        let root = graph.constant(value);
        Function::new(&graph, root, key)
    }

    /// The key of the case that gave it.
    pub fn key(&self) -> &str {
        &self.0.key
    }

    /// The function of space that this one is on a level.
    pub fn at_level(&self, level: f64) -> Function {
        if !self.uses(3) {
            return self.clone();
        }
        let mut graph = self.0.graph.clone();
        let root = graph.substitute(&[self.0.root], |graph, variable| {
            (variable == INPUTS[3]).then(|| graph.constant(level))
        });
        Function::new(&graph, root[0], self.key())
    }

    /// The sum of some functions, each times a factor.
    pub fn combination(terms: &[(f64, &Function)], key: &str) -> Function {
        let sum = |of: fn(&Compiled) -> (&Graph, Id)| {
            let (mut graph, mut sum) = (Graph::default(), ZERO);
            for &(factor, function) in terms {
                let (source, root) = of(&function.0);
                let (factor, value) = (graph.constant(factor), graph.import(source, root));
                let term = graph.mul(factor, value);
                sum = graph.add(sum, term);
            }
            (graph, sum)
        };
        let (in_space, root) = sum(|own| (&own.graph, own.root));
        let (in_time, timed_root) = sum(|own| {
            own.timed
                .as_ref()
                .map_or((&own.graph, own.root), |timed| (&timed.graph, timed.root))
        });
        Function::with_course(&in_space, root, key, time::Timed::of(&in_time, timed_root))
    }

    /// Whether two functions are the same expression.
    pub fn is_same(&self, other: &Function) -> bool {
        let mut graph = Graph::default();
        graph.import(&self.0.graph, self.0.root) == graph.import(&other.0.graph, other.0.root)
    }

    /// The value, if it is the same everywhere.
    pub fn constant(&self) -> Option<f64> {
        self.0.graph.value(self.0.root)
    }

    /// Whether it depends on `x`, `y`, `z` or `c`, counted in that order.
    pub fn uses(&self, input: usize) -> bool {
        self.0
            .graph
            .variables(&[self.0.root])
            .contains(&INPUTS[input])
    }

    /// Whether it is free of the functions that make folds: `abs`, `min`, `max` and their like.
    pub fn is_smooth(&self) -> bool {
        self.0.graph.is_smooth(self.0.root)
    }

    fn tape(&self, derivatives: &[CoefficientDerivative]) -> Tape {
        fn derive(graph: &mut Graph, root: Id, derivative: CoefficientDerivative) -> Id {
            let Some((axis, rest)) = lowered(derivative) else {
                return root;
            };
            let lower = derive(graph, root, rest);
            graph.differentiate(
                &[lower],
                |_, variable| if variable == INPUTS[axis] { ONE } else { ZERO },
            )[0]
        }
        let mut graph = self.0.graph.clone();
        let roots: Vec<Id> = derivatives
            .iter()
            .map(|&derivative| derive(&mut graph, self.0.root, derivative))
            .collect();
        Tape::record(&graph, &INPUTS, &roots)
    }

    /// A derivative at points `[x, y, z, c]`.
    pub fn values(&self, derivative: CoefficientDerivative, points: &[[f64; 4]]) -> Vec<f64> {
        let mut values = vec![0.0; points.len()];
        self.add_values(derivative, points, &mut values);
        values
    }

    /// Adds [`Function::values`] to `sums`, and allocates nothing.
    pub fn add_values(
        &self,
        derivative: CoefficientDerivative,
        points: &[[f64; 4]],
        sums: &mut [f64],
    ) {
        let known = self
            .0
            .derivatives
            .read()
            .ok()
            .and_then(|tapes| tapes.get(&derivative).cloned());
        let tape = known.unwrap_or_else(|| {
            let tape = Arc::new(self.tape(&[derivative]));
            self.0
                .derivatives
                .write()
                .map(|mut tapes| tapes.insert(derivative, tape.clone()))
                .ok();
            tape
        });
        REGISTERS.with_borrow_mut(|registers| {
            for (chunk, sums) in points.chunks(8).zip(sums.chunks_mut(8)) {
                let inputs: [[f64; 8]; 4] = std::array::from_fn(|input| {
                    std::array::from_fn(|lane| chunk[lane.min(chunk.len() - 1)][input])
                });
                let mut output = [[0.0; 8]];
                tape.run(&inputs, &mut output, registers);
                sums.iter_mut()
                    .zip(output[0])
                    .for_each(|(sum, value)| *sum += value);
            }
        });
    }

    /// Sets the direction of the gradient at points, or zero where it has none.
    pub fn normals(&self, points: &[[f64; 4]], normals: &mut [[f64; 3]]) {
        REGISTERS.with_borrow_mut(|registers| {
            for (chunk, normals) in points.chunks(8).zip(normals.chunks_mut(8)) {
                let lanes = std::array::from_fn(|lane| chunk[lane.min(chunk.len() - 1)]);
                let gradients = self.with_gradients_on_levels(lanes, registers);
                for (normal, (_, gradient)) in normals.iter_mut().zip(gradients) {
                    let scale = gradient.norm().recip();
                    *normal = if scale.is_normal() {
                        (gradient * scale).into()
                    } else {
                        [0.0; 3]
                    };
                }
            }
        });
    }

    /// The value and the gradient of a function that does not use `c`.
    pub fn with_gradient(&self, point: Vector3<f64>) -> (f64, Vector3<f64>) {
        thread_local!(static SINGLE: RefCell<Vec<[f64; 1]>> = const { RefCell::new(Vec::new()) });
        SINGLE.with_borrow_mut(|registers| self.with_gradients([point], registers)[0])
    }

    /// The same at several points, which is much cheaper for each. `registers` is scratch space.
    pub fn with_gradients<const LANES: usize>(
        &self,
        points: [Vector3<f64>; LANES],
        registers: &mut Vec<[f64; LANES]>,
    ) -> [(f64, Vector3<f64>); LANES] {
        self.with_gradients_on_levels(
            points.map(|point| [point.x, point.y, point.z, 0.0]),
            registers,
        )
    }

    /// The same at points `[x, y, z, c]`, with the gradient at a fixed `c`.
    fn with_gradients_on_levels<const LANES: usize>(
        &self,
        points: [[f64; 4]; LANES],
        registers: &mut Vec<[f64; LANES]>,
    ) -> [(f64, Vector3<f64>); LANES] {
        let tape = self.0.with_gradient.get_or_init(|| {
            self.tape(&[
                [0; 4],
                raised([0; 4], 0),
                raised([0; 4], 1),
                raised([0; 4], 2),
            ])
        });
        let (along, mut outputs) = (
            |axis: usize| std::array::from_fn(|lane| points[lane][axis]),
            [[0.0; LANES]; 4],
        );
        tape.run(
            &[along(0), along(1), along(2), along(3)],
            &mut outputs,
            registers,
        );
        std::array::from_fn(|lane| {
            (
                outputs[0][lane],
                Vector3::new(outputs[1][lane], outputs[2][lane], outputs[3][lane]),
            )
        })
    }
}
