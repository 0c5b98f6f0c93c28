//! A flat list of instructions and its interpreter. Programs that run rarely are shipped in this form, which costs
//! the Rust compiler nothing, and so is all that is compiled at run time.

use super::{Binary, Graph, Id, Node, Unary, ZERO};
use crate::Variable;
use rustc_hash::FxHashMap;
use std::borrow::Cow;

const CONSTANT: u8 = 0;
const INPUT: u8 = 1;
const OUTPUT: u8 = 2;
const SELECT: u8 = 3;
const UNARY: u8 = 4;
const NEGATE: u8 = 5;
/// `c + a * b`
const ADD_PRODUCT: u8 = 6;
/// `c - a * b`
const SUBTRACT_PRODUCT: u8 = 7;
const ADD: u8 = 8 + Binary::Add as u8;
const SUB: u8 = 8 + Binary::Sub as u8;
const MUL: u8 = 8 + Binary::Mul as u8;
const DIV: u8 = 8 + Binary::Div as u8;
const POW: u8 = 8 + Binary::Pow as u8;

/// Instructions of four little-endian words. The first has the code in its lowest byte, and above that the register
/// that is written. The others are the operands. A last word gives the number of registers.
#[derive(Clone, Debug)]
pub struct Tape(pub Cow<'static, [u8]>);

/// An instruction whose operands are still nodes.
struct Step {
    code: u8,
    result: Id,
    operands: Vec<Id>,
    /// The words after those of the operands.
    constants: Vec<u32>,
}

/// The steps that compute `roots`. A product that only one sum needs is a part of that sum's step.
fn steps(graph: &Graph, inputs: &[Variable], roots: &[Id]) -> Vec<Step> {
    let uses = graph.uses(roots);
    let factors = |id: Id| match graph.node(id) {
        Node::Binary(Binary::Mul, a, b) if uses[&id] == 1 => Some([a, b]),
        _ => None,
    };
    let position = |variable| {
        inputs
            .iter()
            .position(|&input| input == variable)
            .expect("every input is listed")
    };
    let step = |result: Id| {
        let node = graph.node(result);
        let (code, operands, constants) = match node {
            Node::Constant(bits) => (CONSTANT, Vec::new(), vec![bits as u32, (bits >> 32) as u32]),
            Node::Variable(variable) => (INPUT, Vec::new(), vec![position(variable) as u32]),
            Node::Unary(Unary::Neg, a) => (NEGATE, vec![a], Vec::new()),
            Node::Unary(operation, a) => (UNARY, vec![a], vec![operation as u32]),
            Node::Binary(Binary::Add, c, product) if let Some([a, b]) = factors(product) => {
                (ADD_PRODUCT, vec![a, b, c], Vec::new())
            }
            Node::Binary(Binary::Add, product, c) if let Some([a, b]) = factors(product) => {
                (ADD_PRODUCT, vec![a, b, c], Vec::new())
            }
            Node::Binary(Binary::Sub, c, product) if let Some([a, b]) = factors(product) => {
                (SUBTRACT_PRODUCT, vec![a, b, c], Vec::new())
            }
            Node::Binary(operation, a, b) => (ADD + operation as u8, vec![a, b], Vec::new()),
            Node::Select(..) => (SELECT, node.operands().collect(), Vec::new()),
        };
        Step {
            code,
            result,
            operands,
            constants,
        }
    };
    let mut needed: rustc_hash::FxHashSet<Id> = roots.iter().copied().collect();
    let mut steps = Vec::new();
    for id in graph.live(roots).into_iter().rev() {
        if needed.contains(&id) {
            let step = step(id);
            needed.extend(&step.operands);
            steps.push(step);
        }
    }
    steps.reverse();
    steps
}

impl Tape {
    /// The instructions that compute `roots`. `inputs` must list every variable that they need.
    pub fn record(graph: &Graph, inputs: &[Variable], roots: &[Id]) -> Tape {
        let steps = steps(graph, inputs, roots);
        let mut last_use: FxHashMap<Id, usize> = FxHashMap::default();
        for (index, step) in steps.iter().enumerate() {
            last_use.extend(step.operands.iter().map(|&operand| (operand, index)));
        }
        let mut outputs: FxHashMap<Id, Vec<u32>> = FxHashMap::default();
        for (&root, output) in roots.iter().zip(0..) {
            outputs.entry(root).or_default().push(output);
        }
        // A register is used again once its value is dead, which keeps them all in the cache.
        let (mut registers, mut free, mut count) = (FxHashMap::<Id, u32>::default(), Vec::new(), 0);
        let mut words: Vec<u32> = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            let operands = step.operands.iter().map(|operand| registers[operand]);
            let operands: Vec<u32> = operands
                .chain(step.constants.iter().copied())
                .chain([0; 3])
                .take(3)
                .collect();
            let dying = step
                .operands
                .iter()
                .filter(|operand| last_use[operand] == index);
            free.extend(dying.filter_map(|operand| registers.remove(operand)));
            let register = free.pop().unwrap_or(count);
            count = count.max(register + 1);
            words.push(register << 8 | u32::from(step.code));
            words.extend(operands);
            for &output in outputs.get(&step.result).into_iter().flatten() {
                words.extend([register << 8 | u32::from(OUTPUT), output, 0, 0]);
            }
            if last_use.contains_key(&step.result) {
                registers.insert(step.result, register);
            } else {
                free.push(register);
            }
        }
        words.push(count);
        Tape(words.into_iter().flat_map(u32::to_le_bytes).collect())
    }

    /// Adds what the tape computes to a graph, and gives the node of each output.
    pub fn replay(&self, graph: &mut Graph, inputs: &[Variable], output_count: usize) -> Vec<Id> {
        let (instructions, last) = self.0.as_chunks::<4>().0.as_chunks::<4>();
        let mut registers = vec![
            ZERO;
            last.first()
                .map_or(0, |&count| u32::from_le_bytes(count) as usize)
        ];
        let mut outputs = vec![ZERO; output_count];
        for words in instructions {
            let word = |index: usize| u32::from_le_bytes(words[index]) as usize;
            let (code, target, a, b, c) = (words[0][0], word(0) >> 8, word(1), word(2), word(3));
            registers[target] = match code {
                CONSTANT => graph.constant(f64::from_bits(a as u64 | (b as u64) << 32)),
                INPUT => graph.variable(inputs[a]),
                OUTPUT => {
                    outputs[a] = registers[target];
                    continue;
                }
                SELECT => graph.select(registers[a], registers[b], registers[c]),
                UNARY => graph.unary(Unary::ALL[b], registers[a]),
                NEGATE => graph.neg(registers[a]),
                ADD_PRODUCT | SUBTRACT_PRODUCT => {
                    let product = graph.mul(registers[a], registers[b]);
                    graph.binary(
                        if code == ADD_PRODUCT {
                            Binary::Add
                        } else {
                            Binary::Sub
                        },
                        registers[c],
                        product,
                    )
                }
                ADD => graph.add(registers[a], registers[b]),
                SUB => graph.sub(registers[a], registers[b]),
                MUL => graph.mul(registers[a], registers[b]),
                DIV => graph.div(registers[a], registers[b]),
                POW => graph.binary(Binary::Pow, registers[a], registers[b]),
                _ => graph.binary(Binary::Atan2, registers[a], registers[b]),
            };
        }
        outputs
    }

    /// Runs on `LANES` points at once. `registers` is scratch space.
    // Inlined, it takes on the vector instructions of its caller.
    #[inline(always)]
    pub fn run<const LANES: usize>(
        &self,
        inputs: &[[f64; LANES]],
        outputs: &mut [[f64; LANES]],
        registers: &mut Vec<[f64; LANES]>,
    ) {
        let (instructions, last) = self.0.as_chunks::<4>().0.as_chunks::<4>();
        let count = last
            .first()
            .map_or(0, |&count| u32::from_le_bytes(count) as usize);
        if registers.len() < count {
            registers.resize(count, [0.0; LANES]);
        }
        let registers = &mut registers[..count];
        for words in instructions {
            let word = |index: usize| u32::from_le_bytes(words[index]) as usize;
            let (code, target, a, b, c) = (words[0][0], word(0) >> 8, word(1), word(2), word(3));
            registers[target] = match code {
                MUL => each(&registers[a], &registers[b], |a, b| a * b),
                ADD => each(&registers[a], &registers[b], |a, b| a + b),
                SUB => each(&registers[a], &registers[b], |a, b| a - b),
                ADD_PRODUCT => each(
                    &registers[c],
                    &each(&registers[a], &registers[b], |a, b| a * b),
                    |a, b| a + b,
                ),
                SUBTRACT_PRODUCT => each(
                    &registers[c],
                    &each(&registers[a], &registers[b], |a, b| a * b),
                    |a, b| a - b,
                ),
                NEGATE => each(&registers[a], &registers[a], |a, _| -a),
                DIV => each(&registers[a], &registers[b], |a, b| a / b),
                CONSTANT => [f64::from_bits(a as u64 | (b as u64) << 32); LANES],
                INPUT => inputs[a],
                OUTPUT => {
                    outputs[a] = registers[target];
                    continue;
                }
                POW => each(&registers[a], &registers[b], f64::powf),
                SELECT => {
                    let mut chosen = registers[c];
                    for lane in 0..LANES {
                        if registers[a][lane] > 0.0 {
                            chosen[lane] = registers[b][lane];
                        }
                    }
                    chosen
                }
                UNARY if b == Unary::Sqrt as usize => {
                    each(&registers[a], &registers[a], |a, _| a.sqrt())
                }
                UNARY => registers[a].map(|value| Unary::ALL[b].apply(value)),
                _ => each(&registers[a], &registers[b], f64::atan2),
            };
        }
    }
}

#[inline(always)]
fn each<const LANES: usize>(
    a: &[f64; LANES],
    b: &[f64; LANES],
    operation: impl Fn(f64, f64) -> f64,
) -> [f64; LANES] {
    let mut result = [0.0; LANES];
    for lane in 0..LANES {
        result[lane] = operation(a[lane], b[lane]);
    }
    result
}
