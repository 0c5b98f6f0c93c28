//! A flat list of instructions and its interpreter. Programs that run rarely are shipped in this form, which costs
//! the Rust compiler nothing.

use super::{Binary, Graph, Id, Node, Unary};
use crate::Variable;
use rustc_hash::FxHashMap;
use std::borrow::Cow;

const CONSTANT: u32 = 0;
const INPUT: u32 = 1;
const OUTPUT: u32 = 2;
const SELECT: u32 = 3;
const UNARY: u32 = 4;
const ADD: u32 = 5 + Binary::Add as u32;
const SUB: u32 = 5 + Binary::Sub as u32;
const MUL: u32 = 5 + Binary::Mul as u32;
const DIV: u32 = 5 + Binary::Div as u32;
const POW: u32 = 5 + Binary::Pow as u32;

/// Instructions of four little-endian words: a code and three operands. Each writes the register of its own number.
/// Constants and inputs come first, and outputs last.
#[derive(Clone, Debug)]
pub struct Tape(pub Cow<'static, [u8]>);

impl Tape {
    /// The instructions that compute `roots`. `inputs` must list every variable that they need.
    pub fn record(graph: &Graph, inputs: &[Variable], roots: &[Id]) -> Tape {
        let mut live = graph.live(roots);
        live.sort_by_key(|&id| !matches!(graph.node(id), Node::Constant(_) | Node::Variable(_)));
        let register: FxHashMap<Id, u32> = live.iter().copied().zip(0..).collect();
        let position = |variable| inputs.iter().position(|&input| input == variable).expect("every input is listed");
        let instruction = |&id: &Id| match graph.node(id) {
            Node::Constant(bits) => [CONSTANT, bits as u32, (bits >> 32) as u32, 0],
            Node::Variable(variable) => [INPUT, position(variable) as u32, 0, 0],
            Node::Unary(operation, a) => [UNARY, register[&a], operation as u32, 0],
            Node::Binary(operation, a, b) => [ADD + operation as u32, register[&a], register[&b], 0],
            Node::Select(a, b, c) => [SELECT, register[&a], register[&b], register[&c]],
        };
        let stores = roots.iter().zip(0..).map(|(root, output)| [OUTPUT, register[root], output, 0]);
        Tape(live.iter().map(instruction).chain(stores).flatten().flat_map(u32::to_le_bytes).collect())
    }

    /// Runs on `LANES` points at once. `registers` is scratch space.
    pub fn run<const LANES: usize>(
        &self,
        inputs: &[[f64; LANES]],
        outputs: &mut [[f64; LANES]],
        registers: &mut Vec<[f64; LANES]>,
    ) {
        let instructions = self.0.as_chunks::<4>().0.as_chunks::<4>().0;
        if registers.len() < instructions.len() {
            registers.resize(instructions.len(), [0.0; LANES]);
        }
        let decode = |words: &[[u8; 4]; 4]| [0, 1, 2, 3].map(|word| u32::from_le_bytes(words[word]));
        let mut leaves = 0;
        for ([code, a, b, _], result) in instructions.iter().map(decode).zip(registers.iter_mut()) {
            *result = match code {
                CONSTANT => [f64::from_bits(u64::from(a) | u64::from(b) << 32); LANES],
                INPUT => inputs[a as usize],
                _ => break,
            };
            leaves += 1;
        }
        let mut rest = &instructions[leaves..];
        for target in leaves.. {
            let Some([code, a, b, c]) = rest.first().map(decode).filter(|words| words[0] != OUTPUT) else { break };
            rest = &rest[1..];
            let (earlier, later) = registers.split_at_mut(target);
            let (read, result) = (|register: u32| &earlier[register as usize], &mut later[0]);
            let mut both = |operation: Binary| {
                let (a, b) = (read(a), read(b));
                (0..LANES).for_each(|lane| result[lane] = operation.apply(a[lane], b[lane]));
            };
            match code {
                MUL => both(Binary::Mul),
                ADD => both(Binary::Add),
                SUB => both(Binary::Sub),
                DIV => both(Binary::Div),
                POW => both(Binary::Pow),
                SELECT => *result = std::array::from_fn(|lane| read(if read(a)[lane] > 0.0 { b } else { c })[lane]),
                UNARY => *result = read(a).map(|x| Unary::ALL[b as usize].apply(x)),
                _ => both(Binary::Atan2),
            }
        }
        rest.iter().map(decode).for_each(|[_, a, b, _]| outputs[b as usize] = registers[a as usize]);
    }
}
