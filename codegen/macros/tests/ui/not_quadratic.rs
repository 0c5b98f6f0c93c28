include!("../stand_in.in");

form! {
    Mine {
        field u: vector;
        let strain = sym(grad(u));
        energy cell = ddot(strain, strain) + dot(u, u)^2;
    }
}

fn main() {
    kernels!(Mine: Quad 2);
}
