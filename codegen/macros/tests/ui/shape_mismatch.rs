include!("../stand_in.in");

form! {
    Mine {
        field u: vector;
        energy cell = ddot(grad(u), grad(u) + u);
    }
}

fn main() {
    kernels!(Mine: Quad 2);
}
