// The `balanced` scheme: the pressure correction link by link, with no background pressure.
// Its jumps are a_i = φ(x) − φ(x − c_i).

fn compared(cell: u32) -> Real {
    return void_fraction(cell);
}

fn moments_of(cell: u32, arrival: ptr<function, Arrival>) -> Moments {
    let phi = void_fraction(cell);
    var smoothed = phi;
    var gradient = Vector();
    // ∇φ′, limited so that a neighbour counts as at most 2φ. Larger jumps would blow up.
    var limited = Vector();
    for (var i = 1u; i < Q; i += 2u) { // unrolled
        let a = vec2((*arrival).jumps[i], (*arrival).jumps[i + 1u]);
        smoothed -= 0.5 * WEIGHT[i] * (a.x + a.y);
        gradient += Vector(VELOCITY[i]) * (3.0 * WEIGHT[i] * (a.x - a.y));
        limited += Vector(VELOCITY[i]) * (3.0 * WEIGHT[i] * (max(a.x, -phi) - max(a.y, -phi)));
    }
    var h = (*arrival).h;
    let sums = mass_and_momentum(&h);
    let displaced = displacement(cell);
    let pressure = (sums.w + 0.5 * displaced) / (smoothed + 0.5 * displaced);
    let mass = (1.0 - pressure) * displaced;

    let driving = force(cell) + phi * acceleration(cell);
    let solved = balance(cell, phi, sums.xyz + pressure * (1.0 / 6.0) * gradient + 0.5 * driving);
    let u = solved.velocity;
    let total = driving + solved.drag;
    let viscous = total + limited * (1.0 / 3.0);
    return Moments(
        u,
        pressure,
        Hermite(phi * pressure - 0.5 * mass, phi * u - 0.5 * total, symmetric(u, phi * u - viscous)),
        Hermite(mass, total, symmetric(u, 2.0 * viscous)),
    );
}

fn increments_of(cell: u32, arrival: ptr<function, Arrival>, moments: Moments) -> Increments {
    // h_i + w_i a_i P/2 is what relaxes.
    var shifted: Populations;
    for (var i = 1u; i < Q; i += 1u) { // unrolled
        shifted[i] = (*arrival).h[i] + 0.5 * WEIGHT[i] * moments.pressure * (*arrival).jumps[i];
    }
    var increments = collide(&shifted, moments, void_fraction(cell));
    for (var i = 1u; i < Q; i += 2u) { // unrolled
        let difference = (*arrival).jumps[i] - (*arrival).jumps[i + 1u];
        increments.odd[i] += 0.5 * WEIGHT[i] * moments.pressure * difference;
    }
    return increments;
}
