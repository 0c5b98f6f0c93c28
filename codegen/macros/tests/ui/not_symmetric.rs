include!("../stand_in.in");

form! {
    Mine {
        field u: vector;
        weak cell = ddot(grad(u), grad(test(u))) + dot(grad(u) * x, test(u));
    }
}

fn main() {
    kernels!(Mine: Quad 2);
}
