use super::{LargeShearing, Shell};

crate::form! {
    /// Reissner-Mindlin shells.
    pub ReissnerMindlinShell extends Shell, LargeShearing {
        essential twist = dot(w, t);
        nonlinear override essential twist = dot(large::linear_change, t);
        override support clamped = displacement, rotation, twist;
    }
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(ReissnerMindlinShell: Tet 2..=5, Hex 2..=5)
}
