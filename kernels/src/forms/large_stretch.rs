use super::Member;

crate::form! {
    /// The stretch of a member that moves and turns far, and a pressure that follows it. The strains stay small.
    pub LargeStretch extends Member {
        // How the vectors of the tangent frame change. Each is a row.
        nonlinear let large::change = transpose(grad(u) * frame);
        nonlinear override let plain::stretch = plain::stretch + 0.5 * large::change * transpose(large::change);

        // The change of the normal, where its length is that of the stretched line or area.
        nonlinear let large::area_change = if dim == 2 { [-large::change[0, 1], large::change[0, 0]] } else {
            cross(large::change[0], transpose(frame)[1]) + cross(transpose(frame)[0] + large::change[0], large::change[1])
        };
        nonlinear let large::normal = unit(n + large::area_change);
        nonlinear weak cell += pressure * dot(large::area_change, test(u)) * weight;

        // The force through a cut, per length before the motion. `large::stretcher` is the root of the metric.
        nonlinear let large::identity = if dim == 2 { [[1]] } else { [[1, 0], [0, 1]] };
        nonlinear let large::metric = large::identity + 2 * stretch;
        nonlinear let large::area = sqrt(det(large::metric));
        nonlinear let large::stretcher = if dim == 2 { [[large::area]] } else {
            (large::metric + large::area * large::identity) / sqrt(trace(large::metric) + 2 * large::area)
        };
        nonlinear override let real_normal_force =
            large::stretcher * normal_force + inverse(large::stretcher) * (in_frame(H) + bend) * bending_moment;

        // No vector says how far a member has turned once that passes half a turn.
        nonlinear omit member::rotation;
        nonlinear output large::deformed_normal = large::normal;
    }
}
