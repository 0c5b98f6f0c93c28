use super::{Shell, Thermal};

crate::form! {
    /// Kirchhoff-Love shells under loads and temperature.
    pub ThermalShell extends Shell, Thermal {}
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(ThermalShell: Tet 2..=6, Hex 2..=6)
}
