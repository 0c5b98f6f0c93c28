//! A block of a matrix that is held in registers: a few vectors high, and a few columns wide.

use super::Real;
use bytemuck::{Zeroable, bytes_of, cast_slice, cast_slice_mut, pod_read_unaligned};
use pulp::{Arch, Simd, WithSimd};

/// One column of a tile.
pub(super) type Strip<T, S, const VECTORS: usize> = [<T as Real>::Vector<S>; VECTORS];

/// Work on tiles whose height is a multiple of four.
pub(super) trait Tiled<T: Real> {
    type Output;

    fn run<S: Simd, const VECTORS: usize>(self, simd: S) -> Self::Output;
}

pub(super) fn dispatch<T: Real, J: Tiled<T>>(job: J) -> J::Output {
    struct Job<T, J>(J, std::marker::PhantomData<T>);

    impl<T: Real, J: Tiled<T>> WithSimd for Job<T, J> {
        type Output = J::Output;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> J::Output {
            // Three vectors by four would just fill the registers of AVX2, but the compiler then spills one.
            if const { size_of::<T::Vector<S>>() >= 32 } {
                self.0.run::<S, 2>(simd)
            } else {
                self.0.run::<S, 4>(simd)
            }
        }
    }

    Arch::new().dispatch(Job(job, std::marker::PhantomData))
}

pub(super) const fn lanes<T: Real, S: Simd>() -> usize {
    size_of::<T::Vector<S>>() / size_of::<T>()
}

/// The leading values, and zeros if they run out.
#[inline(always)]
pub(super) fn load<T: Real, V: bytemuck::Pod>(values: &[T]) -> V {
    if let Some(whole) = values.get(..size_of::<V>() / size_of::<T>()) {
        return pod_read_unaligned(cast_slice(whole));
    }
    let mut padded = [V::zeroed()];
    cast_slice_mut(&mut padded)[..values.len()].copy_from_slice(values);
    padded[0]
}

/// Overwrites the leading values, as far as there are any.
#[inline(always)]
pub(super) fn store<T: Real, V: bytemuck::Pod>(vectors: V, values: &mut [T]) {
    match values.get_mut(..size_of::<V>() / size_of::<T>()) {
        Some(whole) => cast_slice_mut(whole).copy_from_slice(bytes_of(&vectors)),
        None => values.copy_from_slice(&cast_slice(&[vectors])[..values.len()]),
    }
}

/// Asks for the cache line of a value that will soon be needed. It need not exist.
#[inline(always)]
pub fn prefetch<T>(values: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it does not touch the memory that it names.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(values.as_ptr().wrapping_add(index).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (values, index);
}

/// The sum of outer products of strips with rows of factors.
#[inline(always)]
pub(super) fn product<T: Real, S: Simd, const VECTORS: usize, const WIDTH: usize>(
    simd: S,
    strips: &[Strip<T, S, VECTORS>],
    factors: &[[T; WIDTH]],
) -> [Strip<T, S, VECTORS>; WIDTH] {
    let mut sums: [Strip<T, S, VECTORS>; WIDTH] = Zeroable::zeroed();
    for (strip, factors) in strips.iter().zip(factors) {
        for column in 0..WIDTH {
            let factor = T::splat(simd, factors[column]);
            for vector in 0..VECTORS {
                sums[column][vector] =
                    T::add_product(simd, sums[column][vector], strip[vector], factor);
            }
        }
    }
    sums
}
