//! Arithmetic on whole packs, in whichever vectors the processor has.

use bulktrace_codegen::description::{LANES, Pack};
use pulp::{Arch, Simd, WithSimd};

/// Work on packs, each of which is `PARTS` vectors.
pub(super) trait Job {
    fn run<S: Simd, const PARTS: usize>(self, packs: Packs<S, PARTS>);
}

/// Runs a job with the vector instructions of `arch`. Its `run` must be marked `#[inline(always)]`.
#[inline]
pub(super) fn dispatch(arch: Arch, job: impl Job) {
    struct Wrapped<J>(J);

    impl<J: Job> WithSimd for Wrapped<J> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            if const { S::F64_LANES == 8 } {
                self.0.run::<S, 1>(Packs(simd))
            } else if const { S::F64_LANES == 4 } {
                self.0.run::<S, 2>(Packs(simd))
            } else if const { S::F64_LANES == 2 } {
                self.0.run::<S, 4>(Packs(simd))
            } else {
                self.0.run::<S, LANES>(Packs(simd))
            }
        }
    }
    arch.dispatch(Wrapped(job));
}

/// The operations on a pack that is held in registers.
#[derive(Clone, Copy)]
pub(super) struct Packs<S, const PARTS: usize>(pub S);

impl<S: Simd, const PARTS: usize> Packs<S, PARTS> {
    #[inline(always)]
    pub fn splat(self, value: f64) -> [S::f64s; PARTS] {
        [self.0.splat_f64s(value); PARTS]
    }

    #[inline(always)]
    pub fn load(self, pack: &Pack) -> [S::f64s; PARTS] {
        bytemuck::cast(*pack)
    }

    #[inline(always)]
    pub fn store(self, value: [S::f64s; PARTS], pack: &mut Pack) {
        *pack = bytemuck::cast(value);
    }

    #[inline(always)]
    pub fn add_to(self, mut value: [S::f64s; PARTS], pack: &mut Pack) {
        let before = self.load(pack);
        for part in 0..PARTS {
            value[part] = self.0.add_f64s(value[part], before[part]);
        }
        self.store(value, pack);
    }

    /// `sum += a * b`
    #[inline(always)]
    pub fn add_product(self, sum: &mut [S::f64s; PARTS], a: [S::f64s; PARTS], b: [S::f64s; PARTS]) {
        for part in 0..PARTS {
            sum[part] = self.0.mul_add_e_f64s(a[part], b[part], sum[part]);
        }
    }
}

/// So many packs of no meaning, in storage that only ever grows.
#[inline]
pub(super) fn grown(storage: &mut Vec<Pack>, length: usize) -> &mut [Pack] {
    if storage.len() < length {
        storage.resize(length, Pack::default());
    }
    &mut storage[..length]
}

/// The same, but all zero.
#[inline]
pub(super) fn zeroed(storage: &mut Vec<Pack>, length: usize) -> &mut [Pack] {
    let packs = grown(storage, length);
    packs.fill(Pack::default());
    packs
}
