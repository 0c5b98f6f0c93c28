//! Time a cell for the matrix of every shape and order, with the widest SIMD and with none, beside a dense product.
//!
//! The throughput counts operations, so `Gelem/s` reads as GFlop/s. A table of the best times follows at the end.

use bulktrace_codegen::CoefficientDerivative;
use bulktrace_codegen::description::Instructions;
use bulktrace_elements::layout::{Across, Layout};
use bulktrace_kernels::{
    Batch, BatchSpace, Cell, Coefficients, Condensing, Element, Fault, Kernel, Target, Workspace,
    forms,
};
use criterion::{Criterion, Throughput};
use faer::{Accum, Mat, Par};
use std::hint::black_box;
use std::time::{Duration, Instant};

/// One value that suits every coefficient.
struct Uniform(f64);

impl Coefficients for Uniform {
    fn constant(&self, _: usize, _: Option<(usize, usize)>) -> Option<f64> {
        Some(self.0)
    }

    fn sample(
        &self,
        _: usize,
        _: CoefficientDerivative,
        _: Option<(usize, usize)>,
        _: &[[f64; 4]],
        values: &mut [f64],
    ) -> Result<(), Fault> {
        values.fill(self.0);
        Ok(())
    }
}

/// A curved cell all of whose faces cross the levels, as the operation counts assume.
fn curved_cell(element: &Element) -> Cell<'static> {
    let solid = f64::from(element.form.dimension == 3);
    let node = |[a, b, c]: [f64; 3]| {
        let [x, y, z] = [a + 0.1 * b * b, b + 0.1 * a * c, solid * (c + 0.1 * a * b)];
        [x, y, z, 0.3 * x + y + 2.0 * z]
    };
    Cell {
        index: 0,
        nodes: element
            .layout
            .geometry
            .points()
            .into_iter()
            .map(node)
            .collect(),
        origin: [0.0; 4],
        axis: [1.0, 0.0, 0.0],
        size: 1.0,
        width: 1.0,
        is_irregular: false,
        corners: [None; 4],
        across: element.form.dimension - 1,
        sides: [1.0; 6],
        on_boundary: [false; 6],
        pivot: [0.0, 0.0, 0.0, 1.0],
        coefficients: &Uniform(0.3),
    }
}

/// Hands `work` to criterion, and gives the least seconds that a sample took for it, unless it was filtered out.
fn measure(
    criterion: &mut Criterion,
    name: &str,
    operations: usize,
    mut work: impl FnMut(),
) -> Option<f64> {
    let (mut group, mut best) = (criterion.benchmark_group("kernels"), None::<f64>);
    group
        .throughput(Throughput::Elements(operations as u64))
        .bench_function(name, |bencher| {
            bencher.iter_custom(|count| {
                let started = Instant::now();
                (0..count).for_each(|_| work());
                let (elapsed, before) = (started.elapsed(), best.unwrap_or(f64::MAX));
                best = Some(before.min(elapsed.as_secs_f64() / count as f64));
                elapsed
            })
        });
    best
}

fn seconds_a_cell(
    criterion: &mut Criterion,
    kernel: &Kernel,
    instructions: Instructions,
) -> Option<f64> {
    let reduced = Layout::is_reduced_by_default(kernel.shape.dimension());
    let element = Element::new(kernel, reduced, Across::Full, instructions);
    let cells: Vec<Cell> = (0..element.batch_size())
        .map(|_| curved_cell(&element))
        .collect();
    let size = element.layout.unknowns - element.layout.broken;
    let (places, stride): (Vec<u32>, usize) =
        ((0..size as u32).collect(), (size.div_ceil(8) | 1) * 8);
    let (mut matrix, mut workspace) = (vec![0.0; size * stride], Workspace::default());
    let mut space = BatchSpace::default();
    let name = format!("{}-{}-{instructions:?}", kernel.shape.name(), kernel.order).to_lowercase();
    let batch = measure(criterion, &name, kernel.operations * cells.len(), || {
        if let Some(mut batch) = Batch::new(&element, &cells, &mut space) {
            black_box(batch.matrices(Condensing::Broken).unwrap());
            return;
        }
        let mut target = Target {
            places: &places,
            matrix: black_box(&mut matrix),
            stride,
        };
        workspace.write(&element, &cells[0], &mut target).unwrap();
    });
    batch.map(|seconds| seconds / cells.len() as f64)
}

fn dense_product(criterion: &mut Criterion) -> Option<f64> {
    const SIZE: usize = 512;
    let (factor, mut product) = (
        Mat::from_fn(SIZE, SIZE, |i, j| (i + j) as f64),
        Mat::zeros(SIZE, SIZE),
    );
    let operations = 2 * SIZE.pow(3);
    let seconds = measure(criterion, "dense-product", operations, || {
        faer::linalg::matmul::matmul(
            &mut product,
            Accum::Replace,
            &factor,
            &factor,
            1.0,
            Par::Seq,
        );
    });
    seconds.map(|seconds| operations as f64 / seconds / 1e9)
}

fn main() {
    // As in the program: once glibc has seen a large block freed, it stops giving back memory after each cell.
    drop(black_box(Vec::<u8>::with_capacity(28 << 20)));
    let mut criterion = Criterion::default()
        .sample_size(10)
        .nresamples(2000)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    let mut table =
        String::from("| Cell | Order | Operations | µs a cell | GFlop/s | Scalar, µs | Gain |\n");
    table += "|---|--:|--:|--:|--:|--:|--:|\n";
    let models = forms::models();
    let measured = models
        .iter()
        .filter(|model| ["kirchhoff-beam", "kirchhoff-love-shell"].contains(&model.name()));
    for kernel in measured.flat_map(|model| model.kernels()) {
        let times = [Instructions::Widest, Instructions::Scalar]
            .map(|way| seconds_a_cell(&mut criterion, kernel, way));
        if let [Some(widest), Some(scalar)] = times.map(|time| time.map(|seconds| seconds * 1e6)) {
            let (
                shape,
                Kernel {
                    order, operations, ..
                },
            ) = (kernel.shape.name(), kernel);
            let (rate, gain) = (*operations as f64 / widest / 1e3, scalar / widest);
            table += &format!(
                "| {shape} | {order} | {operations} | {widest:.1} | {rate:.1} | {scalar:.1} | {gain:.1} |\n"
            );
        }
    }
    if let Some(rate) = dense_product(&mut criterion) {
        table += &format!("\nA dense product of 512 × 512 matrices runs at {rate:.0} GFlop/s.\n");
    }
    println!("{table}");
}
