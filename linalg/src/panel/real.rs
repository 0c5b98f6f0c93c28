//! The two precisions in which a matrix can be stored and factorised, and their vectors.

use bytemuck::Pod;
use pulp::Simd;
use std::ops::{AddAssign, Mul, SubAssign};

/// `f32` or `f64`.
pub trait Real:
    Pod + Default + AddAssign + SubAssign + Mul<Output = Self> + Into<f64> + Send + Sync
{
    /// Whether it is `f32`.
    const IS_SINGLE: bool = size_of::<Self>() == 4;
    /// The square of anything smaller is subnormal.
    const TINY: Self;

    /// As many numbers as one register holds.
    type Vector<S: Simd>: Pod;

    /// The nearest number in this precision.
    fn rounded(value: f64) -> Self;

    /// A vector with one value in all lanes.
    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;

    /// `a * b`
    fn times<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;

    /// `a + b`
    fn plus<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;

    /// `sum + a * b`
    fn add_product<S: Simd>(
        simd: S,
        sum: Self::Vector<S>,
        a: Self::Vector<S>,
        b: Self::Vector<S>,
    ) -> Self::Vector<S>;

    /// Drops tiny values, since some processors take a hundred times as long over subnormal products.
    fn flush<S: Simd>(simd: S, values: Self::Vector<S>) -> Self::Vector<S>;
}

macro_rules! real {
    ($real:ty, $tiny:literal, $vector:ident: $splat:ident $mul:ident $add:ident $mul_add:ident $abs:ident $less:ident $select:ident) => {
        impl Real for $real {
            const TINY: Self = $tiny;

            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn rounded(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$vector {
                simd.$splat(value)
            }

            #[inline(always)]
            fn times<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$mul(a, b)
            }

            #[inline(always)]
            fn plus<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$add(a, b)
            }

            #[inline(always)]
            fn add_product<S: Simd>(
                simd: S,
                sum: S::$vector,
                a: S::$vector,
                b: S::$vector,
            ) -> S::$vector {
                simd.$mul_add(a, b, sum)
            }

            #[inline(always)]
            fn flush<S: Simd>(simd: S, values: S::$vector) -> S::$vector {
                if !Self::IS_SINGLE {
                    return values;
                }
                simd.$select(
                    simd.$less(simd.$abs(values), simd.$splat(Self::TINY)),
                    simd.$splat(0.0),
                    values,
                )
            }
        }
    };
}

real!(f32, 2e-19, f32s: splat_f32s mul_f32s add_f32s mul_add_e_f32s abs_f32s less_than_f32s select_f32s);
real!(f64, 2e-154, f64s: splat_f64s mul_f64s add_f64s mul_add_e_f64s abs_f64s less_than_f64s select_f64s);
