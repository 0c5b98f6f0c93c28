use super::Member;

crate::form! {
    /// The cross-section and the results of a plane beam.
    pub Beam extends Member {
        dimension 2;
        /// of the cross-section
        material area > 0;
        /// second moment of area
        material inertia > 0;
        /// of a section that is symmetric about its axis; 0 means that of a rectangle with this area and inertia
        material depth >= 0, default 0;

        let height = if_positive(depth, depth, sqrt(12 * inertia / area));
        // A share as stiff as bending holds the hourglass modes. Its limit keeps the rates steady on fine meshes.
        override let excess::share = min(0.01, (height / cell::width)^2);
        let section = area;
        override let member::section = section;
        override let member::second_moment = inertia;
        let bending_stiffness = young * inertia;
        let membrane_law(strain) = young * area * strain;
        let bending_law(strain) = bending_stiffness * strain;
        let compliance(m) = m / bending_stiffness;
        // Turns a rotation about t into one about z.
        let sense = t;

        output moment = trace(bending_moment);
        output normal_force = trace(real_normal_force);
        output effective_normal_force = trace(normal_force);
        output shear_force = cross(n, shear_force);
        output stress = abs(trace(real_normal_force)) / area + abs(trace(bending_moment)) * height / (2 * inertia),
            assuming "a rectangular section" unless depth;
    }
}
