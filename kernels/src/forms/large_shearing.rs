use super::{LargeStretch, Shearing};

crate::form! {
    /// Bending with shear deformation for large rotations. In space they must stay below one whole turn.
    pub LargeShearing extends Shearing, LargeStretch {
        // The cosine of half the angle, and its sine over the angle. Unlike those, their series are smooth at zero.
        nonlinear let large::square = dot(fibre::turn, fibre::turn) / 4;
        nonlinear let large::term(k, rest) = 1 - large::square / (k * (k + 1)) * rest;
        nonlinear let large::terms(k, rest) = large::term(k, large::term(k + 2, large::term(k + 4, rest)));
        nonlinear let large::series(k) = large::terms(k, large::terms(k + 6, large::terms(k + 12, large::term(k + 18, 1))));
        nonlinear let large::cosine = large::series(1);
        nonlinear let large::sine = large::series(2) / 2;
        // The change of a vector that turns with the fibre, by Rodrigues' formula.
        nonlinear let large::turned(v) =
            2 * large::sine * cross(fibre::turn, large::cosine * v + large::sine * cross(fibre::turn, v));

        // Supports and moments act on the components of the rotation vector.
        nonlinear let large::linear_change = if dim == 2 { fibre::turn[0] * [-n[1], n[0]] } else { cross(fibre::turn, n) };
        nonlinear override let edge_rotation = dot(large::linear_change, q) * sense;

        nonlinear override let fibre::change = if dim == 2 {
            sin(fibre::turn[0]) * [-n[1], n[0]] - 2 * sin(fibre::turn[0] / 2)^2 * n
        } else {
            large::turned(n)
        };
        // To second order a turn about the normal changes a tilted fibre. In equilibrium that does no work, but what a
        // mesh leaves of it would overcome the weak spring on that turn, and show as buckling.
        prestress override let fibre::change =
            large::linear_change - 0.5 * dot(large::linear_change, large::linear_change) * n;
        nonlinear override let idle = dot(n, w - fibre::change);
        nonlinear override let plain::shear = plain::shear + large::change * w;
        nonlinear override let bend = bend + sym(large::change * grad(w) * frame);
        nonlinear let large::twist(i, j) = dot(large::change[i], transpose(frame)[j])
            + dot(transpose(frame)[i] + large::change[i], large::turned(transpose(frame)[j]));
        // The weak spring would leave so little stiffness that Newton's method crawls. This one is as stiff as bending.
        nonlinear override let fibre::spring = 1e3 * fibre::spring;
        nonlinear override let fibre::drill = if dim == 2 { 0 } else { (large::twist(1, 0) - large::twist(0, 1)) / 2 };
        prestress override let fibre::drill = 0;
    }
}
