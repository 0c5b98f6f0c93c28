use super::{Kirchhoff, LargeStretch};

crate::form! {
    /// Kirchhoff's bending for rotations of any size.
    pub LargeBending extends Kirchhoff, LargeStretch {
        // The change of the second fundamental form, written so that small motions lose no digits.
        nonlinear let large::tilt = large::normal - n;
        nonlinear override let bend = (dot(large::normal, grad(u) * n) - 0.5 * dot(large::tilt, large::tilt)) * in_frame(H)
            - in_frame(sum(i, large::normal[i] * grad(grad(u[i]))));
        nonlinear omit residual_2;

        // On a facet, the turn of the conormal is measured from a normal and a conormal that have turned by a known
        // angle. That keeps it far from half a turn, where it would wrap. In the plane the angle is omega's own.
        nonlinear let large::angle = if dim == 2 { facet_side * omega } else { before::turn };
        nonlinear let large::known_normal =
            if dim == 2 { n * cos(large::angle) + q * sin(large::angle) } else { large::carried_normal };
        nonlinear let large::known_conormal =
            if dim == 2 { q * cos(large::angle) - n * sin(large::angle) } else { cross(large::edge, large::carried_normal) };

        // In space it is that of the last load step, whose normal is carried along with the edge by the least
        // rotation. Both cells of the facet use the same rotation, so the angle between them stays exact.
        nonlinear remember before::turn = large::turn;
        nonlinear remember before::tilt: vector = large::tilt;
        nonlinear remember before::edge_change: vector = if dim == 2 { 0 * n } else { large::edge - t };
        // It is 1 where the facet touches a level set, so that q and t vanish, and 0 elsewhere.
        nonlinear let large::fading = 1e-20 / (crossing^2 + 1e-20);
        nonlinear let large::stretched_edge = t + grad(u) * t;
        nonlinear let large::edge = large::stretched_edge / sqrt(dot(large::stretched_edge, large::stretched_edge) + large::fading);
        nonlinear let large::last_edge = t + before::edge_change;
        nonlinear let large::carried_normal = n + before::tilt
            - dot(large::edge, n + before::tilt) / (1 + dot(large::edge, large::last_edge)) * (large::edge + large::last_edge);

        nonlinear let large::conormal = q + grad(u) * q;
        nonlinear let large::along = dot(large::conormal, large::known_conormal) + large::fading;
        nonlinear let large::across = -dot(large::conormal, large::known_normal);
        nonlinear let large::turn = large::angle + atan2(large::across, large::along);
        nonlinear let large::kink = if_positive(dot(formula_normal, n) - 0.99, dot(formula_normal, q), 0)
            * dot(q + 0.5 * grad(u) * q, grad(u) * q);
        // What omega follows in a manufactured solution. In space it depends on the path, and there is none such.
        nonlinear override let turn = if dim == 2 {
            atan2(-dot(n, large::conormal), dot(q, large::conormal) + large::fading) - large::kink
        } else {
            turn
        };
        // `bend` is an angle times a stretched length, and so must the gap be.
        nonlinear override let gap = (facet_side * omega - large::turn + large::kink) * norm([large::along, large::across]);
    }
}
