include!("../stand_in.in");

form! {
    Mine {
        field u: vector;
        material stiffness;
        energy cell = stifness * ddot(grad(u), grad(u));
    }
}

fn main() {
    kernels!(Mine: Quad 2, Tri 2, Hex 2);
}
