use super::{Beam, Thermal};

crate::form! {
    /// Kirchhoff beams under loads and temperature.
    pub ThermalBeam extends Beam, Thermal {}
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(ThermalBeam: Tri 2..=8, Quad 2..=8)
}
