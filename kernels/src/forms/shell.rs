use super::Member;

crate::form! {
    /// The material law and the results of an isotropic shell.
    pub Shell extends Member {
        dimension 3;
        /// Poisson's ratio
        material poisson > -1, < 0.5;
        /// of the shell
        material thickness > 0;
        direction t = t;

        let I2 = [[1, 0], [0, 1]];
        let height = thickness;
        // A share as stiff as bending holds the hourglass modes of large cells. Small cells would still pick them up from
        // their neighbours, so the whole share returns where a cell is too flat to lock, which high orders soon are.
        let excess::warp = ddot(H, H) * (cell::width^2 / height)^2;
        let excess::safe_share = 1 / (1 + (3 / cell::order)^7 * excess::warp);
        override let excess::share = min(1, min(0.01, (height / cell::width)^2) + excess::safe_share);
        override let excess::shear_share = min(1, (height / cell::width)^2);
        // A flat cell does not stay flat under large displacements.
        nonlinear override let excess::safe_share = 0;
        let section = thickness;
        override let member::section = section;
        override let member::second_moment = thickness^3 / 12;
        let bending_stiffness = young * thickness^3 / (12 * (1 - poisson^2));
        let plane_stress(strain) = (1 - poisson) * strain + poisson * trace(strain) * I2;
        let membrane_law(strain) = young * thickness / (1 - poisson^2) * plane_stress(strain);
        let bending_law(strain) = bending_stiffness * plane_stress(strain);
        let compliance(m) = 12 / (young * thickness^3) * ((1 + poisson) * m - poisson * trace(m) * I2);
        let sense = 1;

        let von_mises(s) = sqrt((trace(s) / 2)^2 + 3 * spread(s)^2);
        let fibre_stress(side) = von_mises(sym(real_normal_force) / thickness + side * 6 * bending_moment / thickness^2);

        output moment = from_frame(bending_moment);
        output moment_1 = larger_eigenvalue(bending_moment), of moment;
        output moment_2 = smaller_eigenvalue(bending_moment), of moment;
        output normal_force = from_frame(real_normal_force);
        output normal_force_1 = larger_eigenvalue(sym(real_normal_force)), of normal_force;
        output normal_force_2 = smaller_eigenvalue(sym(real_normal_force)), of normal_force;
        output effective_normal_force = from_frame(normal_force);
        output effective_normal_force_1 = larger_eigenvalue(normal_force), of effective_normal_force;
        output effective_normal_force_2 = smaller_eigenvalue(normal_force), of effective_normal_force;
        output shear_force = shear_force;
        output stress = max(fibre_stress(1), fibre_stress(-1));
    }
}
