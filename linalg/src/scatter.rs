//! Adds the matrices of cells to the panels of a sparse matrix, from any number of threads.

use crate::panel::prefetch;
use crate::{Panel, Pattern, Real, Run};
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// With so many locks for each thread, they seldom wait for each other.
const STRIPES_A_THREAD: usize = 256;

/// So many entries wait for their memory to arrive, which would otherwise take most of the time of a small cell.
const QUEUE: usize = 256;

/// The values of a matrix that is being assembled. They are locked in *stripes* of consecutive panels.
pub struct Accumulator<'a, T> {
    pattern: &'a Pattern,
    /// A stripe has two to this power of panels.
    shift: u32,
    stripes: Vec<Mutex<&'a mut [T]>>,
}

/// Scratch space that one thread keeps from cell to cell.
#[derive(Default)]
pub struct ScatterSpace {
    runs: Vec<Run>,
    located: Vec<[usize; 3]>,
    rows: Vec<u32>,
    queue: Queue,
}

/// Places in the stripe that is held, with what is still to be added there.
#[derive(Default)]
struct Queue {
    entries: Vec<(usize, f64)>,
    /// The number of those that wait.
    length: usize,
}

/// One thread's access to an [`Accumulator`]. It holds the lock that it needed last, and all is added once it is dropped.
pub struct Adder<'a, 'b, T: Real> {
    accumulator: &'b Accumulator<'a, T>,
    held: Option<Stripe<'a, 'b, T>>,
    space: &'b mut ScatterSpace,
}

struct Stripe<'a, 'b, T> {
    index: usize,
    /// The number of values before it.
    offset: usize,
    values: MutexGuard<'b, &'a mut [T]>,
}

impl<'a, T: Real> Accumulator<'a, T> {
    /// `values` are laid out as the pattern says. `threads` will add to them at once.
    pub fn new(pattern: &'a Pattern, mut values: &'a mut [T], threads: usize) -> Self {
        let wanted = 1 + STRIPES_A_THREAD * (threads - 1);
        let panels = pattern.panels.len().div_ceil(wanted).next_power_of_two();
        let stripe = |panels: &[Panel]| {
            let length = panels[panels.len() - 1].values().end - panels[0].offset;
            Mutex::new(values.split_off_mut(..length).unwrap_or_default())
        };
        Accumulator {
            pattern,
            shift: panels.ilog2(),
            stripes: pattern.panels.chunks(panels).map(stripe).collect(),
        }
    }

    /// Starts adding on this thread.
    pub fn adder<'b>(&'b self, space: &'b mut ScatterSpace) -> Adder<'a, 'b, T> {
        Adder {
            accumulator: self,
            held: None,
            space,
        }
    }
}

impl<T: Real> Stripe<'_, '_, T> {
    fn take_in(&mut self, queue: &mut Queue) {
        let values = &mut **self.values;
        for &(place, entry) in &queue.entries[..std::mem::take(&mut queue.length)] {
            values[place] += T::rounded(entry);
        }
    }
}

impl<'a, T: Real> Accumulator<'a, T> {
    /// The panel that has a column, and its stripe, which takes the place of the one that is `held`.
    #[inline(always)]
    fn enter<'b, 'c>(
        &'b self,
        equation: usize,
        held: &'c mut Option<Stripe<'a, 'b, T>>,
        queue: &mut Queue,
    ) -> (&'a Panel, &'c mut Stripe<'a, 'b, T>) {
        let (panels, number) = (&self.pattern.panels, self.pattern.panel_of(equation));
        let index = number >> self.shift;
        // A thread that held two locks could wait for one that waits for it.
        if let Some(mut other) = held.take_if(|stripe| stripe.index != index) {
            other.take_in(queue);
        }
        let stripe = held.get_or_insert_with(|| Stripe {
            index,
            offset: panels[index << self.shift].offset,
            values: self.stripes[index]
                .lock()
                .unwrap_or_else(PoisonError::into_inner),
        });
        (&panels[number], stripe)
    }
}

impl<T: Real> Drop for Adder<'_, '_, T> {
    fn drop(&mut self) {
        if let Some(stripe) = &mut self.held {
            stripe.take_in(&mut self.space.queue);
        }
    }
}

impl<T: Real> Adder<'_, '_, T> {
    /// Adds a lower triangle whose rows are the `touched` equations, in order. Its columns are `stride` apart.
    pub fn add_runs(&mut self, touched: &[Range<usize>], matrix: &[f64], stride: usize) {
        let ScatterSpace {
            runs,
            located,
            queue,
            ..
        } = &mut *self.space;
        runs.clear();
        let mut row = 0;
        for equations in touched.iter().cloned() {
            let length = equations.len();
            runs.push(Run { equations, row });
            row += length;
        }
        for (index, own) in runs.iter().enumerate() {
            let (panel, stripe) =
                self.accumulator
                    .enter(own.equations.start, &mut self.held, queue);
            let values = &mut stripe.values[panel.offset - stripe.offset..];
            panel.locate(runs[index..].iter().cloned(), located);
            let ahead = 2 * panel.height();
            for (equation, column) in own.equations.clone().zip(own.row..) {
                let target = &mut values[(equation - panel.equations.start) * panel.height()..];
                for &[from, to, length] in &*located {
                    // Each run of a later column starts at a place that the processor cannot guess.
                    (0..length)
                        .step_by(64 / size_of::<T>())
                        .for_each(|row| prefetch(target, ahead + to + row));
                    let above = column.saturating_sub(from);
                    let source = &matrix[column * stride + from..][above..length];
                    target[to + above..]
                        .iter_mut()
                        .zip(source)
                        .for_each(|(sum, value)| *sum += T::rounded(*value));
                }
            }
        }
    }

    /// Adds a small symmetric matrix entry by entry. `rows` are its equations, each with the label that `entry` takes
    /// for it. They are sorted on the way.
    #[inline(always)]
    pub fn add_entries(&mut self, rows: &mut [(u32, u32)], entry: impl Fn(usize, usize) -> f64) {
        sort(rows);
        let ScatterSpace {
            rows: places,
            queue,
            ..
        } = &mut *self.space;
        if places.len() < rows.len() {
            places.resize(rows.len(), 0);
            queue.entries.resize(QUEUE + rows.len().pow(2), (0, 0.0));
        }
        let mut next = 0;
        while let Some(&(first, _)) = rows.get(next) {
            let (panel, stripe) = self
                .accumulator
                .enter(first as usize, &mut self.held, queue);
            if queue.length >= QUEUE {
                stripe.take_in(queue);
            }
            panel.find_rows(&rows[next..], &mut places[next..]);
            let values = &**stripe.values;
            while let Some(&(equation, column)) = rows.get(next)
                && (equation as usize) < panel.equations.end
            {
                let top = panel.offset - stripe.offset + places[next] as usize * panel.height();
                let (below, places) = (&rows[next..], &places[next..rows.len()]);
                let room = &mut queue.entries[queue.length..][..below.len()];
                for index in 0..below.len() {
                    let place = top + places[index] as usize;
                    prefetch(values, place);
                    room[index] = (place, entry(below[index].1 as usize, column as usize));
                }
                queue.length += below.len();
                next += 1;
            }
        }
    }
}

/// Sorts distinct pairs. A few are ranked by counting, which has no branch for the processor to guess wrong.
#[inline(always)]
fn sort(pairs: &mut [(u32, u32)]) {
    let key = |&(first, second): &(u32, u32)| u64::from(first) << 32 | u64::from(second);
    let mut keys = [0; 12];
    let Some(keys) = keys.get_mut(..pairs.len()) else {
        return pairs.sort_unstable_by_key(key);
    };
    for (own, pair) in keys.iter_mut().zip(&*pairs) {
        *own = key(pair);
    }
    for &own in &*keys {
        let rank = keys.iter().filter(|&&other| other < own).count();
        pairs[rank] = ((own >> 32) as u32, own as u32);
    }
}
