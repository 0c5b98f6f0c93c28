use super::Tangential;

crate::form! {
    /// What all beams and shells share: the displacement, its stretching, and the loads.
    ///
    /// Strains and resultants are matrices in the tangent frame: 1 × 1 for a beam and 2 × 2 for a shell.
    pub Member extends Tangential {
        field u: vector, continuous;
        /// Young's modulus
        material young > 0;
        /// force per length of a beam or area of a shell
        load body: vector;
        /// acts against the normal, which points towards higher levels
        load pressure;
        /// force on the end of a beam, or per length of the edge of a shell
        boundary coefficient force: vector;
        /// moment that does work on `rotation`
        boundary coefficient moment;

        /// mass per volume
        material member::density >= 0, default 0;
        /// the acceleration that gives the mass its weight
        load member::gravity: vector;
        /// each component per length or area projected along its own axis, as snow is
        load member::projected: vector;
        /// force per displacement along each axis
        boundary coefficient member::spring: axes, >= 0;
        /// moment per `rotation`
        boundary coefficient member::rotation_spring >= 0;

        let weight = coarea;
        // The area or the thickness, which a beam or a shell supplies.
        let member::section = 0;
        // And likewise the second moment of that.
        let member::second_moment = 0;
        let member::snow = sum(i, member::projected[i] * abs(n[i]) * I[i]);
        let load = body - pressure * n + member::density * member::section * member::gravity + member::snow;
        // A curved member cannot bend without a little stretch of the highest degree, which would lock it. So the
        // stretch is projected to one order less, and only a share of what that removes still stores energy.
        let plain::stretch = sym(in_frame(grad(u)));
        field assumed::stretch: symmetric(dim - 1), projects plain::stretch;
        let excess::stretch = plain::stretch - assumed::stretch;
        let excess::share = 1;
        let excess::shear_share = excess::share;

        let stretch = assumed::stretch;
        let elastic_stretch = stretch;
        let normal_force = membrane_law(elastic_stretch);
        let excess::force = membrane_law(excess::stretch) - membrane_law(0 * stretch);
        let stretching_energy =
            0.5 * ddot(elastic_stretch, normal_force) + 0.5 * excess::share * ddot(excess::stretch, excess::force);
        let real_normal_force = normal_force + in_frame(H) * bending_moment;

        energy cell = (stretching_energy - dot(load, u)) * weight;
        energy boundary = -(dot(force, u) + moment * edge_rotation) * crossing * weight;
        let member::springs = sum(i, member::spring[i] * u[i]^2) + member::rotation_spring * edge_rotation^2;
        energy boundary += 0.5 * member::springs * crossing * weight;
        stored = stretching_energy * weight;

        essential displacement = u, against force;
        essential rotation = edge_rotation, against moment;
        support pinned = displacement;
        support clamped = displacement, rotation;
        support symmetry = displacement.normal, rotation;

        release hinge = rotation;

        output displacement = u;
        // The change of the fibre that starts along the normal.
        let member::fibre = -P * transpose(grad(u)) * n;
        output member::rotation = cross(n, member::fibre);
        // The kinetic energy, with velocities in place of the fields.
        let member::kinetic = 0.5 * member::density * member::section * dot(u, u) * weight;
        operator mass = member::kinetic;
        total volume = member::section * weight;
        total mass = member::density * member::section * weight;
    }
}
