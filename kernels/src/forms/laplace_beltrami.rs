use super::Tangential;

crate::form! {
    /// Steady diffusion within every level set.
    pub LaplaceBeltrami extends Tangential {
        field u: scalar, continuous;
        material conductivity > 0, default 1;
        load source;
        boundary coefficient inflow;

        let slope = transpose(frame) * grad(u);
        energy cell = (0.5 * conductivity * dot(slope, slope) - source * u) * coarea;
        energy boundary = -inflow * u * crossing * coarea;

        essential value = u, against inflow;
        support pinned = value;
        output value = u;
        output flux = -conductivity * surface_grad(u);
    }
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(LaplaceBeltrami: Tri 1..=8, Quad 1..=8, Tet 1..=6, Hex 1..=6)
}
