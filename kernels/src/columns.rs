//! Values of several quantities at several points, in the layout that programs read and write.

use bulktrace_codegen::description::{Code, Instructions, LANES, Pack, Program};

/// `[pack of points][quantity][lane]`. Spare lanes repeat the last point.
pub struct Columns {
    width: usize,
    points: usize,
    packs: Vec<Pack>,
}

impl Columns {
    pub(crate) fn zeros(width: usize, points: usize) -> Self {
        Columns { width, points, packs: vec![Pack::default(); width * points.div_ceil(LANES)] }
    }

    pub fn points(&self) -> usize {
        self.points
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub fn get(&self, column: usize, point: usize) -> f64 {
        self.pack(column, point / LANES).0[point % LANES]
    }

    #[inline(always)]
    pub(crate) fn pack(&self, column: usize, pack: usize) -> &Pack {
        &self.packs[pack * self.width + column]
    }

    /// All quantities at one point.
    pub fn row(&self, point: usize) -> Vec<f64> {
        (0..self.width).map(|column| self.get(column, point)).collect()
    }

    /// One quantity summed over the points.
    pub fn sum(&self, column: usize) -> f64 {
        (0..self.points).map(|point| self.get(column, point)).sum()
    }

    pub(crate) fn fill(&mut self, column: usize, value: impl Fn(usize) -> f64) {
        for index in 0..self.points.div_ceil(LANES) {
            for (lane, entry) in self.packs[index * self.width + column].0.iter_mut().enumerate() {
                *entry = value((index * LANES + lane).min(self.points - 1));
            }
        }
    }

    /// The outputs of a program for these inputs.
    pub(crate) fn run(&self, program: &Program, instructions: Instructions) -> Columns {
        let mut outputs = Columns::zeros(program.outputs, self.points);
        match &program.code {
            Code::Native(function) => function(instructions, &self.packs, &mut outputs.packs),
            Code::Interpreted(tape) => {
                let mut registers = Vec::new();
                for (index, packs) in outputs.packs.chunks_mut(program.outputs.max(1)).enumerate() {
                    let inputs = bytemuck::cast_slice(&self.packs[index * self.width..][..self.width]);
                    tape.run::<LANES>(inputs, bytemuck::cast_slice_mut(packs), &mut registers);
                }
            }
        }
        outputs
    }

    /// The first point at which some quantity is not finite.
    pub(crate) fn first_not_finite(&self) -> Option<usize> {
        // Zero times anything finite is zero, and this sum vectorises.
        let lanes = self
            .packs
            .iter()
            .fold([0.0; LANES], |sum, pack| std::array::from_fn(|lane| sum[lane] + 0.0 * pack.0[lane]));
        let faulty = |&point: &usize| (0..self.width).any(|column| !self.get(column, point).is_finite());
        lanes.iter().any(|lane| lane.is_nan()).then(|| (0..self.points).find(faulty)).flatten()
    }
}
