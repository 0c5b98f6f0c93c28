//! The two precisions in which a matrix can be stored and factorised.

pub(crate) trait Real:
    faer::traits::RealField + bytemuck::Pod + Default + std::ops::AddAssign + Into<f64> + Send + Sync
{
    const IS_SINGLE: bool;

    fn rounded(value: f64) -> Self;

    /// Drops values whose products would be subnormal, which some processors take a hundred times as long over.
    fn flush(_values: &mut [Self]) {}
}

impl Real for f64 {
    const IS_SINGLE: bool = false;

    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value
    }
}

impl Real for f32 {
    const IS_SINGLE: bool = true;

    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value as f32
    }

    fn flush(values: &mut [Self]) {
        values.iter_mut().for_each(|value| *value = if value.abs() < 2e-19 { 0.0 } else { *value });
    }
}
