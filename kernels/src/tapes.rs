//! Runs a tape on many points. Decoding an instruction costs more than its work on one pack, so packs go in groups.

use crate::Columns;
use crate::support::{architecture, vectorised};
use bulktrace_codegen::Tape;
use bulktrace_codegen::description::{Instructions, LANES, Pack};
use std::cell::Cell;

/// The packs of a group. With more, the registers of a long tape would not stay in the nearest cache.
const GROUP: usize = 4;

/// The scratch space for so many points at once.
#[derive(Default)]
struct Space<const POINTS: usize> {
    inputs: Vec<[f64; POINTS]>,
    outputs: Vec<[f64; POINTS]>,
    registers: Vec<[f64; POINTS]>,
}

/// For a whole group, half of one, and a single pack.
#[derive(Default)]
struct Spaces {
    whole: Space<{ GROUP * LANES }>,
    half: Space<{ GROUP / 2 * LANES }>,
    single: Space<LANES>,
}

thread_local! {
    static SPACES: Cell<Option<Box<Spaces>>> = const { Cell::new(None) };
}

/// Sets all `outputs`, which have the points of the `inputs`.
pub(crate) fn run(
    tape: &Tape,
    instructions: Instructions,
    inputs: &Columns,
    outputs: &mut Columns,
) {
    let mut spaces = SPACES.take().unwrap_or_default();
    let packs = inputs.points().div_ceil(LANES);
    vectorised(
        architecture(instructions),
        #[inline(always)]
        || {
            let mut done = 0;
            while done < packs {
                done += match packs - done {
                    GROUP.. => spaces.whole.run(tape, done, inputs, outputs),
                    1 => spaces.single.run(tape, done, inputs, outputs),
                    _ => spaces.half.run(tape, done, inputs, outputs),
                };
            }
        },
    );
    SPACES.set(Some(spaces));
}

impl<const POINTS: usize> Space<POINTS> {
    /// Runs on the packs from `first` on, and says how many it took.
    #[inline(always)]
    fn run(&mut self, tape: &Tape, first: usize, inputs: &Columns, outputs: &mut Columns) -> usize {
        let (count, width) = (POINTS / LANES, outputs.width());
        for (values, length) in [
            (&mut self.inputs, inputs.width()),
            (&mut self.outputs, width),
        ] {
            if values.len() < length {
                values.resize(length, [0.0; POINTS]);
            }
        }
        for part in 0..count {
            for (values, pack) in self.inputs.iter_mut().zip(inputs.packs(first + part)) {
                values.as_chunks_mut().0[part] = pack.0;
            }
        }
        tape.run(&self.inputs, &mut self.outputs, &mut self.registers);
        for part in 0..count {
            let packs = &mut outputs.all_mut()[(first + part) * width..][..width];
            for (pack, values) in packs.iter_mut().zip(&self.outputs) {
                *pack = Pack(values.as_chunks().0[part]);
            }
        }
        count
    }
}
