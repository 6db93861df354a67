// The `balanced` scheme: the pressure correction link by link, with no background pressure.
// Its jumps are a_i = φ(x) − φ(x − c_i).

fn compared(cell: u32) -> Real {
    return void_fraction(cell);
}

// T = I − (1.5/φ) Σ w_i a_i c_i c_i − ∇φ ∇φ/(12 φ φ̃).
fn link_weights(phi: Real, smoothed: Real, gradient: Vector, bend: Tensor) -> Tensor {
    let bending = add(scale(bend, 1.5), scale(symmetric(gradient, gradient), 1.0 / (12.0 * smoothed)));
    return add(identity(1.0), scale(bending, -1.0 / phi));
}

// m_i.
fn shearing_void_fraction(phi: Real, jump: Real) -> Real {
    return phi - min(0.5 * jump + FALL_TO_LESSER * jump * jump, max(jump, 0.0));
}

// ∇φ′ under the link drag: 3 Σ w_i c_i l_i, with l_i = 4φ (φ − m_i)/(φ + m_i).
//
// Where φ is smooth, m_i is the mean of the link's ends, and l_i is a_i. At a bed's face it is the
// lesser φ. The open side then takes the whole jump, and the link passes the shear stress on.
fn shear_gradient(phi: Real, jumps: ptr<function, Populations>) -> Vector {
    var sum = Vector();
    for (var i = 1u; i < Q; i += 2u) { // unrolled
        let one = shearing_void_fraction(phi, (*jumps)[i]);
        let other = shearing_void_fraction(phi, (*jumps)[i + 1u]);
        sum += Vector(VELOCITY[i]) * (WEIGHT[i] * (other - one) / ((phi + one) * (phi + other)));
    }
    return 24.0 * phi * phi * sum;
}

fn moments(cell: u32, arrival: ptr<function, Arrival>) -> Moments {
    let phi = void_fraction(cell);
    var smoothed = phi;
    var gradient = Vector();
    // ∇φ′, limited so that a neighbour counts as at most 2φ. Larger jumps would blow up.
    var limited = Vector();
    // Σ w_i a_i c_i c_i.
    var bend = Tensor();
    // The jumps without the ring's weight.
    var unweighted = (*arrival).jumps;
    var is_sharp = false;
    for (var i = 1u; i < Q; i += 2u) { // unrolled
        let a = vec2((*arrival).jumps[i], (*arrival).jumps[i + 1u]);
        smoothed -= 0.5 * WEIGHT[i] * (a.x + a.y);
        gradient += Vector(VELOCITY[i]) * (3.0 * WEIGHT[i] * (a.x - a.y));
        var own = a;
        if HAS_RINGS {
            own = phi - vec2(source_at_own_radius(cell, VELOCITY[i], a.x), source_at_own_radius(cell, -VELOCITY[i], a.y));
            unweighted[i] = own.x / ring(cell);
            unweighted[i + 1u] = own.y / ring(cell);
        }
        limited += Vector(VELOCITY[i]) * (3.0 * WEIGHT[i] * (max(own.x, -phi) - max(own.y, -phi)));
        bend = add(bend, scale(symmetric(Vector(VELOCITY[i]), Vector(VELOCITY[i])), WEIGHT[i] * (a.x + a.y)));
        is_sharp |= HAS_LINK_DRAG && (a.x != 0.0 || a.y != 0.0);
    }
    var h = (*arrival).h;
    let sums = mass_and_momentum(&h);
    let displaced = displacement(cell);
    smoothed += 0.5 * displaced;
    var pressure = (sums.w + 0.5 * displaced) / smoothed;

    let driving = force(cell) + phi * acceleration(cell);
    let momentum = sums.xyz + pressure * (1.0 / 6.0) * gradient + 0.5 * driving;
    // A wall blocks a sixth of the links along it.
    let openness = select(1.0, max(1.0 - (*arrival).walls * (1.0 / 6.0), LEAST_OPENNESS), HAS_LINK_DRAG);
    var weights = identity(1.0);
    if HAS_LINK_DRAG {
        weights = link_weights(phi, smoothed, gradient, bend);
    }
    let solved = balance(cell, phi, openness, momentum, is_sharp, weights);
    let u = solved.velocity;
    let total = driving + solved.drag;
    var link_drag = Vector();
    var stiffness = Real();
    var viscous = total + limited * (1.0 / 3.0);
    if HAS_LINK_DRAG {
        link_drag = 1.5 / phi * solved.drag;
        pressure -= inner(gradient, link_drag) / (6.0 * smoothed);
        // Guo's stress u F stands for ∂t(φuu), but in a bed the pressure balances F. And u ∇φ′ belongs
        // to the fluid's own viscosity, not to what the stiffness adds to τ.
        stiffness = solved.rate / phi;
        viscous = shear_gradient(phi / ring(cell), &unweighted) * (ring(cell) * viscous_share(stiffness) * jump_share(cell) * (1.0 / 3.0));
    }
    var ring_shear = Tensor();
    if HAS_RINGS {
        let sources = ring_sources(phi * inverse_radius(cell), viscous_share(stiffness), u.x);
        viscous.y += sources.straining;
        ring_shear.shear.x = sources.shear;
    }
    let mass = (1.0 - pressure) * displaced;
    return Moments(
        u,
        pressure,
        Hermite(phi * pressure - 0.5 * mass, phi * u - 0.5 * total, add(symmetric(u, phi * u - viscous), scale(ring_shear, -0.5))),
        Hermite(mass, total, add(symmetric(u, 2.0 * viscous), ring_shear)),
        stiffness,
        solved.slope,
        link_drag,
    );
}

// e_i = 1.5 c_i·F_d/φ, if the drag acts link by link.
fn drag_along(c: vec3<i32>, moments: Moments) -> Real {
    return select(0.0, inner(Vector(c), moments.link_drag), HAS_LINK_DRAG);
}

// h_i + w_i a_i (P − e_i)/2 is what relaxes.
fn relaxing(arrival: ptr<function, Arrival>, moments: Moments) -> Populations {
    var shifted: Populations;
    for (var i = 1u; i < Q; i += 1u) { // unrolled
        let held = moments.pressure - drag_along(VELOCITY[i], moments);
        shifted[i] = (*arrival).h[i] + 0.5 * WEIGHT[i] * held * (*arrival).jumps[i];
    }
    return shifted;
}

fn flow_at_boundary(cell: u32, arrival: ptr<function, Arrival>, moments: Moments) -> FlowAtBoundary {
    var shifted = relaxing(arrival, moments);
    let rate = rates(&shifted, moments, void_fraction(cell));
    var along_axes = Vector();
    for (var i = 0u; i < D; i += 1u) { // unrolled
        along_axes[i] = shifted[2u * i + 1u] - shifted[2u * i + 2u];
    }
    let curvature = curvature(mass_and_momentum(&shifted).xyz, along_axes, rate.odd);
    return FlowAtBoundary(moments.velocity, strain(stress(&shifted, moments), rate.omega), curvature, moments.stiffness);
}

fn collide(cell: u32, arrival: ptr<function, Arrival>, moments: Moments) -> Increments {
    var shifted = relaxing(arrival, moments);
    var increments = increments(&shifted, moments, void_fraction(cell), ring_growth(vec3(1, 1, 0), cell, moments.velocity.x) / 36.0);
    for (var i = 1u; i < Q; i += 2u) { // unrolled
        let difference = (*arrival).jumps[i] - (*arrival).jumps[i + 1u];
        increments.odd[i] += 0.5 * WEIGHT[i] * moments.pressure * difference;
        if HAS_LINK_DRAG {
            let sum = (*arrival).jumps[i] + (*arrival).jumps[i + 1u];
            increments.odd[i] -= 0.5 * WEIGHT[i] * drag_along(VELOCITY[i], moments) * sum;
        }
    }
    return increments;
}
