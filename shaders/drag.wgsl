// Drag closures, and the velocity that balances them. `docs/physics.md` has their sources.

// Keeps logarithms and negative powers finite in free fluid and in fluid at rest.
const TINY = Real(1e-12);

// Each closure returns (viscous, inertial), where β d²/μ = viscous + inertial Re.

fn ergun(phi: Real, solid: Real) -> vec2<Real> {
    return solid / phi * vec2(150.0 * solid, 1.75);
}

fn wen_yu(phi: Real, solid: Real, reynolds: Real) -> vec2<Real> {
    let crowding = solid * exponential(-2.65 * logarithm(phi));
    let below = vec2(18.0, 18.0 * 0.15 * exponential(-0.313 * logarithm(reynolds)));
    return crowding * select(below, vec2(0.0, 0.75 * 0.44), reynolds > 1000.0);
}

fn di_felice(phi: Real, solid: Real, reynolds: Real) -> vec2<Real> {
    let decades = logarithm(reynolds) / LN_10 - 1.5;
    let chi = 3.7 - 0.65 * exponential(-0.5 * decades * decades);
    let crowding = 0.75 * solid * exponential((1.0 - chi) * logarithm(phi));
    return crowding * vec2(4.8 * 4.8 + 2.0 * 0.63 * 4.8 * sqrt(reynolds), 0.63 * 0.63);
}

fn beetstra(phi: Real, solid: Real, reynolds: Real) -> vec2<Real> {
    let square = phi * phi;
    let log_reynolds = logarithm(reynolds);
    let creeping = 10.0 * solid / square + square * (1.0 + 1.5 * sqrt(solid));
    let numerator = 1.0 / phi + 3.0 * phi * solid + 8.4 * exponential(-0.343 * log_reynolds);
    let exponent = 3.0 * LN_10 * solid - (0.5 + 2.0 * solid) * log_reynolds;
    let inertial = 0.413 / 24.0 * numerator / (square * (1.0 + exponential(exponent)));
    return 18.0 * phi * solid * vec2(creeping, inertial);
}

fn koch_hill(phi: Real, solid: Real) -> vec2<Real> {
    let square = phi * phi;
    let numerator = 1.0 + 3.0 * sqrt(0.5 * solid) + solid * (135.0 / 64.0 * logarithm(max(solid, TINY)) + 16.14);
    let dilute = numerator / (1.0 + solid * (0.681 + solid * (8.16 * solid - 8.48)));
    let f0 = select(10.0 * solid / (square * phi), dilute, phi > Real(0.6f));
    let f3 = 0.0673 + 0.212 * solid + 0.0232 / (square * square * phi);
    return square * solid * vec2(18.0 * f0, 9.0 * f3);
}

// (linear, quadratic), where β/ρ = linear + quadratic |u − u_s|.
fn resistance(cell: u32, phi: Real, slip: Real) -> vec2<Real> {
    let solid = max(1.0 - phi, 0.0);
    let inverse = inverse_length(cell);
    let reynolds = max(phi * slip / (VISCOSITY * inverse), TINY);
    var closure = ergun(phi, solid);
    // 0.8 as f32 rounds it, so that both precisions take the same branch at 0.8.
    if DRAG == WEN_YU || (DRAG == GIDASPOW && phi > Real(0.8f)) {
        closure = wen_yu(phi, solid, reynolds);
    } else if DRAG == DI_FELICE {
        closure = di_felice(phi, solid, reynolds);
    } else if DRAG == BEETSTRA {
        closure = beetstra(phi, solid, reynolds);
    } else if DRAG == KOCH_HILL {
        closure = koch_hill(phi, solid);
    } else if DRAG == DARCY_FORCHHEIMER {
        closure = phi * phi * vec2(1.0, forchheimer(cell));
    }
    return closure * inverse * vec2(VISCOSITY * inverse, phi);
}

struct Balance {
    velocity: Vector,
    drag: Vector,
}

// Solves φu = momentum + F/2 with F = −(β/ρ)(u − u_s).
// Drag is stiff, so it cannot lag a step behind the velocity.
fn balance(cell: u32, phi: Real, momentum: Vector) -> Balance {
    if !HAS_DRAG {
        return Balance(momentum * (1.0 / phi), Vector());
    }
    let carried = solid_velocity(cell);
    let relative = momentum - phi * carried;
    let size = sqrt(inner(relative, relative));
    var mobility = 1.0 / phi;
    var rate = Real();
    for (var i = 0u; i < DRAG_ITERATIONS; i += 1u) { // unrolled
        let b = resistance(cell, phi, size * mobility);
        let half = 0.5 * phi + 0.25 * b.x;
        mobility = 1.0 / (half + sqrt(half * half + 0.5 * b.y * size));
        rate = b.x + b.y * size * mobility;
    }
    return Balance(carried + mobility * relative, -mobility * rate * relative);
}
