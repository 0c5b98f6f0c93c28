use super::LargeBending;

crate::form! {
    /// The members, bonded into an isotropic matrix that fills the domain. In the plane it is in plane stress, and of
    /// unit thickness.
    pub Reinforced extends LargeBending {
        /// the number of members per unit of level
        material members >= 0;
        /// Young's modulus of the matrix
        material matrix_young >= 0;
        /// Poisson's ratio of the matrix
        material matrix_poisson > -1, < 0.5;
        /// mass per volume of the matrix
        material matrix::density as matrix_density >= 0, default 0;
        /// force per volume of the matrix
        load matrix_body: vector;
        /// force per area of the matrix's surface
        boundary coefficient traction: vector;
        /// pressure on the matrix's surface
        boundary coefficient surface_pressure as pressure;

        // A trace of members keeps their moments determined where there are none.
        override let weight = (members + 1e-40) * coarea;

        let strain = sym(grad(u));
        let dilatancy = matrix_poisson / (1 - (dim - 1) * matrix_poisson);
        let matrix_stress = matrix_young / (1 + matrix_poisson) * (strain + dilatancy * trace(strain) * I);
        let matrix_energy = 0.5 * ddot(strain, matrix_stress);

        let matrix::load = matrix_body + matrix::density * member::gravity;
        energy cell += matrix_energy - dot(matrix::load, u);
        override total mass = member::density * member::section * weight + matrix::density;
        energy boundary += -dot(traction - surface_pressure * facet_normal, u);
        stored += matrix_energy;
        override let member::kinetic = member::kinetic + 0.5 * matrix::density * dot(u, u);

        nonlinear override let strain = strain + 0.5 * transpose(grad(u)) * grad(u);
        nonlinear let matrix::deformation = I + grad(u);
        nonlinear let matrix::area = det(matrix::deformation) * transpose(inverse(matrix::deformation)) * facet_normal;
        nonlinear weak boundary += surface_pressure * dot(matrix::area - facet_normal, test(u));

        output matrix_stress = matrix_stress;
        override residual residual_2 = weight * imbalance + div(matrix_stress) + matrix::load, relative to weight * load + matrix::load;
    }
}
