// Symmetric tensors, and one value per direction.

alias Populations = array<Real, Q>;

struct Tensor {
    // xx, yy, zz.
    diagonal: Vector,
    // xy, xz, yz.
    shear: Vector,
}

// (a b + b a) / 2.
fn symmetric(a: Vector, b: Vector) -> Tensor {
    return Tensor(a * b, 0.5 * (a.xxy * b.yzz + a.yzz * b.xxy));
}

fn scale(tensor: Tensor, factor: Real) -> Tensor {
    return Tensor(factor * tensor.diagonal, factor * tensor.shear);
}

fn add(a: Tensor, b: Tensor) -> Tensor {
    return Tensor(a.diagonal + b.diagonal, a.shear + b.shear);
}

// AXES is one along each axis of the lattice.
fn identity(amount: Real) -> Tensor {
    return Tensor(amount * AXES, Vector());
}

fn trace(tensor: Tensor) -> Real {
    return inner(tensor.diagonal, AXES);
}

// a : b.
fn contract(a: Tensor, b: Tensor) -> Real {
    return inner(a.diagonal, b.diagonal) + 2.0 * inner(a.shear, b.shear);
}

// Spelled out, so that the terms with a constant zero drop on every driver.
fn inner(a: Vector, b: Vector) -> Real {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}
